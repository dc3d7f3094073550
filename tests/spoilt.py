"""Logs of simulated flights, and the mistakes that people make in theirs."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from protocols.rows import as_range
from scenarios.loader import load_scenario
from swarm.world.channels import interface as channels
from swarm.world.history import Reading
from swarm.world.poses import relative, turned
from swarm.world.simulation import Simulation

FLIGHT = {"flight": {"count": 4, "pace": 0.6, "climb": 1.5}, "duration": 30}


class Tables(NamedTuple):
    """As the files have them."""

    odometry: np.ndarray  # (ticks, agents, [t, agent, yaw_rate, vx, vy, vz])
    truth: np.ndarray  # (ticks, agents, [t, agent, yaw, x, y, z])
    ranges: np.ndarray  # (rows, [t, a, b, range])
    settings: str

    def write(self, folder, truth=True):
        Path(folder).mkdir(parents=True, exist_ok=True)
        files = {
            "odometry": ("t,agent,yaw_rate,vx,vy,vz", self.odometry),
            "ranges": ("t,a,b,range", self.ranges),
        }
        for name, (header, rows) in (
            files | ({"truth": ("t,agent,yaw,x,y,z", self.truth)} if truth else {})
        ).items():
            rows = rows.reshape(-1, rows.shape[-1])
            np.savetxt(
                f"{folder}/{name}.csv",
                rows[np.isfinite(rows).all(axis=1)],
                "%.7g",
                ",",
                header=header,
                comments="",
            )
        Path(folder, "log.toml").write_text(self.settings)
        return folder


def flown(scenario="paper", changes=FLIGHT, seed=0, every=5):
    """Each pair ranges once in `every` ticks."""
    scenario = load_scenario(scenario, changes, {"seed": seed})
    source, odometry, truth, ranges = Simulation(scenario), [], [], []
    ids, path, reading = np.array(source.cast.ids), channels.Path(), Reading()
    pairs = np.column_stack(np.triu_indices(len(ids), 1))
    for k in range(scenario.last_tick + 1):
        source.move(k)
        bodies, t = source.bodies.view(), k * scenario.dt
        odometry.append(np.column_stack([t + 0 * ids, ids, bodies["reading"]]))
        truth.append(np.column_stack([t + 0 * ids, ids, bodies["pose"]]))
        for a, b in pairs[k % every :: every].tolist():
            path.distance = np.linalg.norm(bodies["pose"][a, 1:] - bodies["pose"][b, 1:])
            source.measure(*ids[[a, b]].tolist(), t, path, reading)
            ranges.append(as_range(reading.measured)[:4])
    noise = np.hypot(
        [scenario.noise.velocity, scenario.noise.yaw_rate],
        [scenario.sensors.velocity_noise, scenario.sensors.yaw_rate_noise],
    )
    settings = f"velocity_noise = {noise[0]}\nyaw_rate_noise = {noise[1]}\ndt = {scenario.dt}\n"
    return Tables(np.array(odometry), np.array(truth), np.array(ranges), settings)


MISTAKES = {}
"""By name: how to make it, the kind of its finding, and the agents that this names."""


def mistake(kind, *agents):
    def register(spoil):
        def spoilt(clean):
            tables = Tables(*(table.copy() for table in clean[:3]), clean.settings)
            spoil(tables.odometry[..., 2:], tables)
            return tables

        MISTAKES[spoil.__name__] = spoilt, kind, list(agents or (1, 2, 3, 4))

    return register


@mistake("z_down")
def z_down(inputs, _):
    inputs *= [-1, 1, -1, -1]


@mistake("z_down", 2)
def one_with_z_down(inputs, _):
    inputs[:, 1] *= [-1, 1, -1, -1]


@mistake("axes", 3)
def x_and_y_exchanged(inputs, _):
    inputs[:, 2, 1:3] = inputs[:, 2, :0:-1][:, 1:].copy()


@mistake("yaw_sign")
def yaw_sign(inputs, _):
    inputs[..., 0] *= -1


@mistake("world_velocity")
def world_velocity(inputs, tables):
    inputs[..., 1:] = turned(inputs[..., 1:], tables.truth[..., 2])


@mistake("swapped_ids", 2, 4)
def swapped_radios(_, tables):
    tables.ranges[:, 1:3] = np.array([0, 1, 4, 3, 2])[tables.ranges[:, 1:3].astype(int)]


@mistake("swapped_ids", 2, 3)
def swapped_odometry(inputs, _):
    inputs[:, 1:3] = inputs[:, 2:0:-1].copy()


@mistake("late_clock", 3)
def late_clock(inputs, _):
    inputs[40:, 2] = inputs[:-40, 2].copy()


@mistake("late_clock", 2)
def slow_clock(_, tables):
    tables.odometry[:, 1, 0] *= 0.985


@mistake("late_clock")
def trailing_means(inputs, _):
    means = inputs[:-1].reshape(-1, 10, *inputs.shape[1:]).mean(axis=1)
    inputs[1:] = np.nan
    inputs[10::10] = means


@mistake("late_ranges")
def late_ranges(_, tables):
    tables.ranges[:, 0] += 0.25


@mistake("held_ranges")
def held_ranges(_, tables):
    for link in np.unique(tables.ranges[:, 1:3], axis=0):
        rows = np.flatnonzero((tables.ranges[:, 1:3] == link).all(axis=1))
        tables.ranges[rows, 3] = tables.ranges[rows[np.arange(len(rows)) // 5 * 5], 3]


@mistake("odometry_ends", 4)
def odometry_ends(inputs, _):
    inputs[len(inputs) // 2 :, 3] = np.nan


@mistake("odometry_jumps", 2)
def odometry_jumps(inputs, _):
    inputs[len(inputs) // 2, 1, 1] += 200


@mistake("radio_bias", 3)
def long_radio(_, tables):
    tables.ranges[(tables.ranges[:, 1:3] == 3).any(axis=1), 3] += 0.6


@mistake("scale", 2)
def half_speed(inputs, _):
    inputs[:, 1, 1:] *= 0.5


def _late(tables):
    """The ticks from 40% of the flight on."""
    return slice(int(0.4 * len(tables.truth)), None)


def _episode(tables):
    return slice(int(0.4 * len(tables.truth)), int(0.55 * len(tables.truth)))


@mistake("odometry_strays", 2)
def odometry_runs_away(inputs, tables):
    inputs[_episode(tables), 1, 1] += 1


@mistake("clock_gaps", 3)
def card_drops_rows(inputs, tables):
    inputs[tables.odometry[:, 2, 0] % 4 > 3.3, 2] = np.nan


@mistake("clock_step", 2)
def clock_steps_ahead(_, tables):
    """With the ranges that it stamps."""
    when = tables.odometry[_late(tables), 1, 0][0]
    tables.odometry[_late(tables), 1, 0] += 1.5
    tables.ranges[(tables.ranges[:, 0] >= when) & (tables.ranges[:, 1] == 2), 0] += 1.5


@mistake("clock_step")
def ranges_clock_steps_ahead(_, tables):
    tables.ranges[len(tables.ranges) // 2 :, 0] += 1.5


@mistake("truth_axes", 2)
def one_truth_with_z_down(_, tables):
    tables.truth[:, 1, 2:] *= [-1, 1, -1, -1]


@mistake("truth_turned", 1)
def truth_turned(_, tables):
    tables.truth[:, 0, 2] += np.radians(30)


@mistake("truth_attitude", 2)
def truth_with_a_drifting_yaw(_, tables):
    tables.truth[:, 1, 2] += 0.3 * tables.truth[:, 1, 0]


@mistake("truth_swapped", 2, 3)
def truth_swapped(_, tables):
    tables.truth[:, 1:3, 2:] = tables.truth[:, 2:0:-1, 2:].copy()


@mistake("truth_clock")
def truth_late(_, tables):
    tables.truth[:-15, :, 0] += tables.truth[15, 0, 0]
    tables.truth[-15:] = np.nan


@mistake("truth_scale")
def truth_in_feet(_, tables):
    tables.truth[..., 3:] /= 0.3048


@mistake("truth_shifted", 3)
def truth_with_another_origin(_, tables):
    tables.truth[:, 2, 3:] += [2.5, -2, 0]


@mistake("truth_drift", 2)
def truth_drifts(_, tables):
    tables.truth[:, 1, 3] += 0.1 * tables.truth[:, 1, 0]


@mistake("truth_glitches", 3)
def truth_freezes(_, tables):
    tables.truth[_episode(tables), 2, 2:] = tables.truth[_episode(tables), 2, 2:][0]


@mistake("truth_glitches", 2)
def truth_flips_for_a_while(_, tables):
    tables.truth[_episode(tables), 1, 2] += np.pi


@mistake("truth_no_match", 4)
def truth_of_another_body(_, tables):
    t = tables.truth[:, 3, :1]
    tables.truth[:, 3, 3:] += 2 * np.sin(t * [0.5, 0.9, 0.7] + t**2 / 50)


def _ends(tables):
    """(2, ranges, [yaw, x, y, z]): the true poses of each range's two agents."""
    t, a, b, _ = tables.ranges.T
    return tables.truth[tables.truth[:, 0, 0].searchsorted(t - 1e-6), np.array([a, b], int) - 1, 2:]


@mistake("antenna_offset")
def antennas_off_centre(_, tables):
    ends = _ends(tables)
    tips = ends[..., 1:] + turned(np.broadcast_to([-0.6, 0.45, 0], ends[..., 1:].shape), ends[..., 0])
    tables.ranges[:, 3] += np.linalg.norm(tips[0] - tips[1], axis=1)
    tables.ranges[:, 3] -= np.linalg.norm(ends[0, :, 1:] - ends[1, :, 1:], axis=1)


@mistake("range_link_bias")
def biased_links(_, tables):
    for link, bias in {(1, 2): -0.3, (3, 4): -0.35, (1, 4): 0.3, (2, 3): 0.25}.items():
        tables.ranges[(tables.ranges[:, 1:3] == link).all(axis=1), 3] += bias


@mistake("range_scale")
def ranges_a_tenth_long(_, tables):
    tables.ranges[:, 3] *= 1.1


@mistake("range_scale")
def ranges_in_feet(_, tables):
    tables.ranges[:, 3] /= 0.3048


@mistake("range_curve")
def ranges_short_nearby(_, tables):
    tables.ranges[:, 3] -= 3 * np.exp(-tables.ranges[:, 3] / 2)
    tables.ranges[:, 3] = tables.ranges[:, 3].clip(min=0.05)


@mistake("antenna_pattern")
def ranges_long_upwards(_, tables):
    ends = _ends(tables)[..., 1:]
    tables.ranges[:, 3] += 1.5 * ((ends[0] - ends[1])[:, 2] / np.linalg.norm(ends[0] - ends[1], axis=1)) ** 2


@mistake("range_drift", 2)
def radio_warms_up(_, tables):
    named = (tables.ranges[:, 1:3] == 2).any(axis=1)
    tables.ranges[named, 3] += 1.2 * (tables.ranges[named, 0] / tables.ranges[-1, 0] - 0.5)


@mistake("antenna_pattern", 1)
def antenna_with_lobes(_, tables):
    own = tables.ranges[:, 1] == 1
    _, x, y, _ = relative(*_ends(tables)[:, own]).T
    tables.ranges[own, 3] += 0.4 * np.cos(2 * np.arctan2(y, x))
