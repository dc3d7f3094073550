"""A simulated swarm, written in each format, comes back by the drafted mapping alone."""

import numpy as np
import pytest

from swarm.logs.reader import read_log
from tests.recordings import FORMS, flight, import_as_drafted, replay_error


@pytest.mark.parametrize("form", FORMS)
def test_a_swarm_in_any_format_replays_to_within_a_percent_of_its_error(tmp_path, form):
    kind, write = FORMS[form]
    if kind == "bag":
        pytest.importorskip("rosbags")
    log = import_as_drafted(kind, write(tmp_path / "source", flight()), tmp_path / "log")
    ranges = read_log(log).ranges
    assert len(ranges) == pytest.approx(len(flight().ranges), rel=0.005)
    assert np.mean(ranges[:, 3]) == pytest.approx(np.mean(flight().ranges[:, 3]), abs=0.005)
    assert replay_error(log) == pytest.approx(flight().error, rel=0.01)
