"""The truth's axes and attitude. Its yaw is in no range, so only the odometry and its own positions speak to it."""

from collections.abc import Collection, Iterator, Sequence
from itertools import permutations, product

import numpy as np

from protocols.messages import Array
from swarm.checking import ranges
from swarm.checking.findings import Finding, Keys, finding, trying
from swarm.checking.matching import LEAST_TURN, Match, guesses_agree
from swarm.checking.odometry import as_corrected
from swarm.checking.stretches import LEAST_STRETCHES, MATCH, Pairs, Stretches, best_turn, misses, typical
from swarm.logs.attitude import QUATERNION
from swarm.logs.sampling import at_times
from swarm.logs.truth_corrections import signed_columns
from swarm.world.playback import Log

MOST_LEFT = 0.8  # of the discord that the best correction of the odometry leaves
SOUND = 0.4  # of the moves, that a reading may miss at most
TURNED = 1.15  # the price of a reading that needs a turn as well
MIRRORED = 1.5  # and of one that seems a mirror image
FINALISTS = 8
MOST_JUDGED = 6  # agents, on which a reading for all is tried
WINDOWS = (10, 24)  # stretches over which the odometry's own heading holds
ORDERS = {"w, x, y, z": ["qy", "qz", "qw", "qx"], "y, z, w, x": ["qw", "qx", "qy", "qz"]}
Y_UP = ["x", "z", "-y"]  # as made from z up
WORLDS = [
    list(axes) for order in permutations("xyz") for axes in product(*((own, f"-{own}") for own in order))
]


def misread_truth(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    """A reading of the truth's columns is taken if it does clearly better than any of the odometry's."""
    suspects = [agent for agent, own in found.items() if not own.is_plain or own.misfit > MATCH / 5]
    if not suspects:
        return
    sample = _thinned(log)
    rival = sample._replace(odometry=as_corrected(log, found).odometry)
    for agents in [sorted(log.truth)] * (2 * len(suspects) > len(found)) + [[agent] for agent in suspects]:
        judged = [agent for agent in agents if agent in found][:MOST_JUDGED]
        before = np.minimum(_mismatches(sample, judged), _mismatches(rival, judged))
        trials = []
        for reading in _readings(sample, judged):
            mismatches = _mismatches(trying(_only(sample, judged), agents, truth=reading), judged, SOUND)
            if (mismatches < before / MOST_LEFT).all():
                trials.append((typical(mismatches, 0) * _price(reading), reading))
        finalists = sorted(trials, key=lambda trial: trial[0])[:FINALISTS]
        totals = [
            cost * _discord(trying(sample, agents, truth=own), agents, sample) for cost, own in finalists
        ]
        if totals and min(totals) < MOST_LEFT * typical(before, 0) * _discord(sample, agents, sample):
            cost, reading = finalists[int(np.argmin(totals))]
            kind, problem = _described(reading)
            evidence = (
                f"So read, it misses the odometry's moves and turns by {cost / typical(before, 0):.0%} of what the "
                "best reading of the odometry leaves, and the ranges allow it."
            )
            yield finding(log, kind, agents, problem, evidence, truth=reading)
            if agents[1:]:
                return
            sample, rival = (trying(own, agents, truth=reading) for own in (sample, rival))


def unrelated_attitudes(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    """Where the odometry's own heading leads along the true positions, and the true yaw does not."""
    for agent in (
        agent for agent, own in found.items() if own.has_yaw and (not own.is_plain or own.misfit > MATCH / 50)
    ):
        pairs = Stretches(log.odometry[agent], log.truth[agent]).pairs()
        if len(pairs.starts) > WINDOWS[0]:
            by_itself, by_truth = min(
                (_by_windows(pairs, size) for size in WINDOWS), key=lambda own: own[0] / own[1]
            )
            if by_itself < min(0.7 * by_truth, typical(np.linalg.norm(pairs.world, axis=1)) / 3):
                evidence = (
                    f"The odometry misses the true moves by {by_truth:.2f} m under it, and by {by_itself:.2f} m under "
                    'its own heading. To score positions alone, add a [[mend]] with truth.yaw = "unknown".'
                )
                problem = "the truth's yaw is not the agent's heading"
                yield finding(log, "truth_attitude", [agent], problem, evidence, truth={"yaw": "unknown"})


def _by_windows(pairs: Pairs, size: int) -> tuple[float, float]:
    """The typical miss under the odometry's own heading and under the true yaw, each turned to fit each window."""
    windows = [pairs.of(slice(start, start + size)) for start in range(0, len(pairs.starts) - 2, size)]
    both = np.hstack([[misses(own.reckoned, own.world), misses(own.read, own.true)] for own in windows])
    return typical(both[0]), typical(both[1])


def turned_truth(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    for agent, own in found.items():
        if own.turn and own.misfit <= MATCH:
            problem = f"the truth's yaw is off by a constant {np.degrees(own.turn):+.0f}°"
            evidence = (
                "A rigid body that was defined askew gives that. So would odometry whose axes are turned, "
                "which no range shows and the same lines allow for."
            )
            yield finding(log, "truth_turned", [agent], problem, evidence, truth={"turn": round(own.turn, 3)})


def _readings(log: Log, agents: Collection[int]) -> Iterator[Keys]:
    """Which way is up shows with no attitude, so only the best answers to that are tried with each attitude."""
    blind = trying(_only(log, agents), agents, truth={"yaw": "unknown"})._replace(attitudes={})
    ups = {axes[2]: axes for axes in WORLDS}
    fits = {
        up: typical(_mismatches(trying(blind, agents, truth={"axes": axes}), agents), 0)
        for up, axes in ups.items()
    }
    signs: list[Keys] = [{"yaw": "-yaw"}] * (not set(agents) & set(log.without_yaw()))
    for axes in (axes for axes in WORLDS if fits[axes[2]] < min(fits.values()) / MOST_LEFT):
        world = {} if axes == WORLDS[0] else {"axes": axes}
        # Positions and quaternion may also differ in their axes.
        orders = [*ORDERS.values(), _undoing(axes if world else Y_UP)] * (log.attitudes.keys() >= set(agents))
        attitudes: list[Keys] = [{}, *({"quaternion": own} for own in orders), *signs]
        yield from filter(None, (world | attitude for attitude in attitudes))


def _undoing(axes: Sequence[str]) -> list[str]:
    """The reading of a quaternion that these axes turn back into the one that the file has."""
    matrix = signed_columns(axes)
    rows = matrix.T * np.linalg.det(matrix)
    return ["-" * int(row.sum() < 0) + QUATERNION[abs(row).argmax()] for row in rows] + ["qw"]


def _price(reading: Keys) -> float:
    axes = signed_columns(reading.get("axes", WORLDS[0]))
    return float(1.01 ** (np.sum(axes.diagonal() != 1) + 3 * len(reading) + 3 * (np.linalg.det(axes) < 0)))


def _mismatches(log: Log, agents: Collection[int], most: float = np.inf) -> Array:
    """For each agent, two parts of moves and one of turns, under the best constant turn.

    It is infinite where more than `most` of the moves is missed.
    """
    figures = []
    for pairs in (Stretches(log.odometry[agent], log.truth[agent]).pairs() for agent in agents):
        if len(pairs.starts) < LEAST_STRETCHES:
            figures.append(1.0)
            continue
        errors = misses(pairs.read, pairs.true)
        price = TURNED if abs(best_turn(pairs.read, pairs.true)) > 2 * LEAST_TURN else 1.0
        sound = errors.sum() / (np.linalg.norm(pairs.true, axis=1).sum() + 1e-9) < most
        figures.append(price * np.cbrt(typical(errors) ** 2 * typical(pairs.turns)) if sound else np.inf)
    return np.array(figures)


def _discord(log: Log, agents: Collection[int], as_read: Log) -> float:
    """Of the ranges. They cannot tell a swarm from its mirror image, but a floor, heights and guesses can.

    Guesses are often made from the truth, so they count only for another reading of it.
    """
    z = np.concatenate([rows[:, 4] for rows in log.truth.values()])
    inverted = np.quantile(z, 0.99) < 0.1 and z.min() < -0.3
    if heights := [(rows, log.truth[agent]) for agent, rows in log.heights.items() if agent in log.truth]:
        measured, true = np.hstack(
            [[rows[:, 1], at_times(rows[:, 0], poses)[:, 3]] for rows, poses in heights]
        )
        inverted = np.std(true + measured) < np.std(true - measured) / 2
    guessed = guesses_agree(log, agents) and not guesses_agree(as_read, agents)
    return ranges.discord(log, agents) * MIRRORED ** (int(inverted) - guessed)


def _thinned(log: Log) -> Log:
    """With few ranges, and ten true poses a second for the first minutes."""
    kept = {
        agent: np.unique(rows[:, 0] // 0.1, return_index=True)[1][:3000] for agent, rows in log.truth.items()
    }
    return log._replace(
        ranges=ranges.sampled(log).ranges,
        truth={agent: log.truth[agent][rows] for agent, rows in kept.items()},
        attitudes={agent: own[kept[agent]] for agent, own in log.attitudes.items()},
    )


def _only(log: Log, agents: Collection[int]) -> Log:
    return log._replace(truth={agent: log.truth[agent] for agent in agents})


def _described(reading: Keys) -> tuple[str, str]:
    kinds: list[tuple[str, str]] = []
    if axes := reading.get("axes"):
        kinds.append(("truth_axes", f"the truth has {_way_up(axes)}: x, y and up are its {', '.join(axes)}"))
    if parts := reading.get("quaternion"):
        orders = (f"is in the order {name}, and not x, y, z, w" for name in ORDERS if ORDERS[name] == parts)
        problem = next(orders, "has other axes than its positions")
        kinds.append(("truth_quaternion", f"the truth's quaternion {problem}"))
    if "yaw" in reading:
        kinds.append(("truth_yaw_sign", "the truth's yaw has the wrong sign"))
    return kinds[0][0], ", and ".join(problem for _, problem in kinds)


def _way_up(axes: Sequence[str]) -> str:
    return "other level axes" if axes[2] == "z" else f"{axes[2][-1]} {'down' if axes[2][0] == '-' else 'up'}"
