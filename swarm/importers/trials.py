"""A source's guesses at its mapping, tried on its values."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

from protocols.settings import InputError
from scenarios.validation import validate
from swarm.importers import evidence
from swarm.importers.mapping import TABLES, UNKNOWN, Mapping
from swarm.importers.patterns import number_in
from swarm.importers.recording import Guess, Recording
from swarm.importers.series import Series, gather
from swarm.logs.account import Account
from swarm.logs.powers import POWERS

CLEAR = 0.5  # of the expected frame's misfit, which another frame may leave at most
APART = 5.0  # seconds between two clocks that are not the same one
LI_RANGES = "ranging.distance{b}"
STAND_INS = {
    "velocity": ("position",),
    "position": ("velocity",),
    "gyro": ("quaternion", "yaw"),
    "yaw_rate": ("quaternion", "yaw"),
    "quaternion": ("gyro", "yaw_rate"),
}
"""For each key of the odometry, those that can do its work."""

Trial = tuple[Guess, list[Series]]
"""A guess as the values correct it, and its series: none if it is not to be used."""


def tried(source: Recording) -> list[Trial]:
    """In the order of a mapping's tables."""
    trials = [_tried(source, guess) for guess in source.guesses()]
    misfits = {id(found): _own_misfits(guess, found) for guess, found in trials}

    def rank(trial: Trial) -> tuple[int, bool, bool, float]:
        """Of several accounts of one motion, the one whose velocity best fits its own pose comes first."""
        guess, found = trial
        best = min(misfits[id(found)].values(), default=CLEAR)
        return TABLES.index(guess.table), guess.spare, "velocity" not in guess.keys, best

    trials.sort(key=rank)
    trials = list(_once(trials))
    usual = median(evidence.leads([series for _, found in trials for series in found]) or [0.0])
    poses = [
        own
        for guess, found in trials
        for own in found
        if guess.table == "odometry" and "vx" not in own.values
    ]
    trials = [
        (_clocked(_framed(guess, found, poses, misfits.get(id(found), {})), found, usual), found)
        for guess, found in trials
    ]
    if not any(guess.table == "height" and found for guess, found in trials):
        return trials
    odometry = [
        series
        for guess, found in trials
        if guess.table == "odometry" and found
        for series in _read(source, guess)
    ]
    return [(_tilted(guess, found, odometry), found) for guess, found in trials]


def _tried(source: Recording, guess: Guess) -> Trial:
    try:
        found = _read(source, guess)
        if found and (units := evidence.likely_units(found)):
            stated = {"units": guess.keys.get("units", {}) | units}
            guess = _with(guess, stated, f"The units of {', '.join(units)} are guessed.")
            found = _read(source, guess)
        if (filled := _filled(guess, found)) is not guess:
            guess, found = filled, _read(source, filled)
    except InputError as error:
        if guess.keys.keys() & POWERS:
            plain, found = _tried(source, _without(guess, *POWERS))
            return _with(plain, {}, f"Its powers cannot be read: {error}" * bool(found)), found
        return _with(guess, {}, f"It cannot be read as it stands: {error}"), []
    if bits := evidence.time_bits(found):
        guess = _with(guess, {"time_bits": bits}, f"Its time wraps as a counter of {bits} bits does.")
        found = _read(source, guess)
    if guess.table == "ranges" and "held" not in guess.keys and evidence.are_held(found):
        guess = _with(guess, {"held": True}, "Most values repeat the one before.")
    if guess.keys.get("range") == LI_RANGES and guess.keys.get("units") == {"range": "mm"}:
        guess = _with(guess, {"range_offset": 1.0})
    if found and UNKNOWN in (guess.keys.get(end) for end in found[0].entry.ends):
        guess = _with(
            guess, {}, f'Nothing says whose it is: write that in place of "{UNKNOWN}", or delete it.'
        )
    return _with(guess, {}, "No row of it holds a reading." * (not found)), found


def _read(source: Recording, guess: Guess) -> list[Series]:
    return gather(source, validate(Mapping, {guess.table: [guess.keys]}), Account())


def _filled(guess: Guess, found: Sequence[Series]) -> Guess:
    """Without the channels that are always zero, where another says more."""
    if guess.table != "odometry":
        return guess
    filled = {key for key in (*STAND_INS, "yaw") if not evidence.is_unfilled(found, key)}
    for key, others in STAND_INS.items():
        if key in guess.keys.keys() - filled and filled.intersection(others):
            guess = _without(guess, key, *["frame"] * (key == "velocity"))
            guess = _with(guess, {}, f"Its {key} is always zero, and is left out.")
    return guess


def _once(trials: Sequence[Trial]) -> Iterator[Trial]:
    """Of several accounts of one agent's motion or truth, the first. A pose may still give a velocity its attitude."""
    given, first_choices = set[tuple[str, str, str]](), set[str]()
    for guess, found in trials:
        adds = "vx" if "velocity" in guess.keys else "height" if guess.table == "height" else "x"
        agents = {(guess.table, number_in(own.names[0]) or own.names[0]) for own in found}
        known = guess.table != "ranges" and all((*agent, adds) in given for agent in agents)
        if found and (known or (guess.spare and guess.table in first_choices)):
            yield _with(guess, {}, "It is a second account of the same."), []
            continue
        given |= {(*agent, quantity) for agent in agents for quantity in found[0].values}
        first_choices |= {guess.table} if found and not guess.spare else set()
        yield guess, found


def _own_misfits(guess: Guess, found: Sequence[Series]) -> dict[str, float]:
    return evidence.frame_misfits(found) if guess.keys.keys() >= {"velocity", "position"} else {}


def _framed(
    guess: Guess, found: Sequence[Series], poses: Sequence[Series], misfits: dict[str, float]
) -> Guess:
    """The differenced pose tells the velocity's frame: the entry's own by its `misfits`, or the agent's in another."""
    beside = [pose for pose in poses if pose.names in {own.names for own in found}]
    if not found or "velocity" not in guess.keys or not ("position" in guess.keys or beside):
        return guess
    if not (misfits := evidence.frame_misfits([*found, *beside]) if beside else misfits):
        return _with(guess, {}, "The pose moves too little to confirm the frame.")
    expected, best = guess.keys["frame"], min(misfits, key=misfits.__getitem__)
    shares = ", ".join(f"{frame} {misfit:.1%}" for frame, misfit in misfits.items())
    if misfits[best] > CLEAR:
        return _with(guess, {}, "The velocity fits the pose in no frame: keep whichever of the two is sound.")
    frame = best if misfits[best] < CLEAR * misfits[expected] - 1e-3 else expected
    if beside and frame == "world":  # Then the rates of a twist are not the body's either.
        guess = _without(guess, "gyro")
    return _with(guess, {"frame": frame}, f"Of the pose's motion, each frame leaves unexplained: {shares}.")


def _tilted(guess: Guess, found: Sequence[Series], odometry: Sequence[Series]) -> Guess:
    """A distance sensor tilts with the body, unless its driver has taken that out."""
    if guess.table != "height" or guess.keys.get("frame") != "body" or not found:
        return guess
    misfits = evidence.height_misfits(found, odometry)
    if misfits and misfits["world"] < CLEAR * misfits["body"]:
        return _with(
            guess, {"frame": "world"}, "It fits the odometry's climb as a height that is levelled already."
        )
    return guess


def _clocked(guess: Guess, found: Sequence[Series], usual_lead: float) -> Guess:
    if "clock" not in guess.keys and any(abs(lead - usual_lead) > APART for lead in evidence.leads(found)):
        return _with(guess, {"clock": "recorder"}, "Its stamps are on a clock of their own.")
    return guess


def _with(guess: Guess, keys: dict[str, Any], remark: str = "") -> Guess:
    return guess._replace(keys=guess.keys | keys, remark=f"{guess.remark} {remark}".strip())


def _without(guess: Guess, *keys: str) -> Guess:
    return guess._replace(keys={key: value for key, value in guess.keys.items() if key not in keys})
