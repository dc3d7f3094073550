"""The aligned filter's step in plain NumPy with dense matrices, written from docs/aligned.md.

The tests hold the compiled step to it. Its sections are the page's, and it imports nothing of the filter.
"""

from collections import defaultdict, namedtuple
from itertools import combinations

import numpy as np
from numpy.linalg import norm

from tests.health_oracle import Altimeter, Health, Offset, Trend, wall_widenings

Sample = namedtuple("Sample", "t yaw rate position velocity")
J = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 0]])
LEVEL, UP = np.diag([1.0, 1, 0]), np.array([0.0, 0, 1])
THETA, POSITION, SCALE, CLIMB, GYRO, RADIO, WANDER = (0, np.arange(1, 4), 4, 5, 6, 7, np.arange(8, 11))
CLOCK, DELAY, LAG, RELAYED_LAG = 11, 0, 1, 2
TAU = 2.0


def R(yaw):
    return np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])


def wrap(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


def across(C, offset):
    """tr C⊥ and tr C⊥²."""
    flat = np.eye(3) - np.outer(offset, offset) / (offset @ offset)
    return max(np.trace(flat @ C), 0), np.trace(flat @ C @ flat @ C)


class Monitor:
    """Faulty odometry. A row is (t, yaw, position, rate, velocity)."""

    def __init__(self, row):
        self.raw, self.corrected = row, row
        self.believed = self.changed = row.t
        self.duration, self.acceleration, self.jitter, self.change = 1.0, 100.0, 0.0, np.zeros(3)
        self.frozen, self.reversing, self.straight = False, 0.0, 0
        self.distance = self.angle = self.yaw_variance = 0.0  # of the jump in progress

    def correct(self, row):
        raw, last, h, age = self.raw, self.corrected, row.t - self.raw.t, row.t - self.believed
        was_frozen, was_spike, late = self.frozen, self.believed < raw.t, 0.0
        rate, velocity = last.rate, last.velocity
        is_believed = self.frozen or (
            norm(row.velocity - velocity) <= 2 + (30 + 5 * self.acceleration) * age
            and abs(row.rate - rate) <= 10 + 50 * age
        )
        if is_believed:
            late, self.believed = self.believe(row, was_spike), row.t
            rate, velocity = row.rate * (not self.frozen), row.velocity * (not self.frozen)

        turn = h * (last.rate + rate) / 2
        before, after = R(last.yaw) @ last.velocity, R(last.yaw + turn) @ velocity
        step = h * (before + after) / 2
        read_turn, read_step = wrap(row.yaw - raw.yaw), R(last.yaw - raw.yaw) @ (row.position - raw.position)
        miss = np.array([abs(wrap(read_turn - turn)), norm(read_step - step)])
        allowed = np.array([0.3, 0.2]) + h / 2 * np.array([abs(rate - last.rate), norm(after - before)])
        if self.frozen or was_frozen:
            variances = h * np.array([0.05, 0.5])
        elif was_spike or (miss > allowed + h * h / 8 * np.array([50, 30 + 5 * self.acceleration])).any():
            self.angle = wrap(self.angle + read_turn - turn)
            of_yaw = max(self.angle**2 / 16 - self.yaw_variance, 0) * is_believed
            variances = of_yaw, ((self.distance + miss[1]) ** 2 - self.distance**2) / 16
            self.distance, self.yaw_variance = self.distance + miss[1], self.yaw_variance + of_yaw
        else:
            turn, step, variances = read_turn, read_step, np.zeros(2)
            self.distance = self.angle = self.yaw_variance = 0.0
        self.raw, self.corrected = row, Sample(row.t, last.yaw + turn, rate, last.position + step, velocity)
        return variances[0], variances[1] + late

    def believe(self, row, was_spike):
        change, held = row.velocity - self.raw.velocity, row.t - self.changed
        is_noisy = self.jitter > 1e-5 and self.reversing > 0.35
        if change.any() or row.rate != self.raw.rate:
            excess = max(norm(change) - 6 * self.acceleration * self.duration, 0) * (not was_spike)
            variance = (2 * excess * min(self.duration, held)) ** 2
            is_alike = is_noisy and change.any() and norm(change - self.change) ** 2 < 0.05**2 * self.jitter
            self.straight = min(self.straight + 1, 8) if is_alike else max(self.straight - 3, 0)
            if not (was_spike or self.frozen or is_alike):
                self.duration += (held - self.duration) / 10
                self.acceleration += (norm(change) / held - self.acceleration) / 10
                self.jitter += (-change @ self.change - self.jitter) / 10
                self.reversing += ((change @ self.change < 0) - self.reversing) / 20
            variance += norm(row.velocity) ** 2 / 3 * (self.straight >= 4 and not self.frozen)
            self.change, self.changed, self.frozen = change, row.t, self.straight >= 4
            return variance
        if is_noisy and row.velocity.any() and not self.frozen and held > max(0.2, 5 * self.duration):
            self.frozen = True
            return (norm(row.velocity) * min(held, 1)) ** 2 / 3
        return 0.0


class History:
    def __init__(self):
        self.samples, self.moves, self.updates, self.error, self.speed = [], 1.0, 1, 2000.0, 4.0
        self.acceleration, self.alpha, self.omega2, self.smoothed = np.zeros((4, 3))
        self.normal, self.right, self.activity = np.zeros((3, 2, 2)), np.zeros((3, 2)), np.zeros(2)

    def extend(self, row, tick, fixed):
        velocity = R(row.yaw) @ row.velocity
        sample = Sample(
            row.t + tick / 2,
            row.yaw + row.rate * tick / 2,
            row.rate,
            row.position + velocity * tick / 2,
            velocity,
        )
        if self.samples:
            last = self.samples[-1]
            expected = last.yaw + (sample.t - last.t) * (last.rate + sample.rate) / 2
            sample = sample._replace(yaw=expected + wrap(sample.yaw - expected))
            self.learn(last, sample)
        if len(self.samples) > 1 and self.samples[-1].t - self.samples[-2].t < 0.029:
            self.samples.pop()
        self.samples, self.moves = [*self.samples[-127:], sample], 1.0 - fixed

    def learn(self, last, sample):
        h, moved = sample.t - last.t, sample.position - last.position
        miss = norm(moved - self.advance(last.velocity, h)) ** 2
        if h <= 1 and len(self.samples) > 1:
            terms = np.column_stack([self.acceleration, -last.velocity * h / 3])
            self.normal = (1 - h / 8) * self.normal + h * h * terms[:, :, None] * terms[:, None]
            self.right = (1 - h / 8) * self.right + 2 * terms * (moved - h * last.velocity)[:, None]
            fit = np.linalg.solve(self.normal + np.diag([1e-4, 1e-6]), self.right[..., None])[..., 0]
            self.alpha, self.omega2 = fit.clip(0, [1, 100]).T
        self.acceleration = (2 * last.velocity + 4 * sample.velocity - 6 * moved / h) / h * (h <= 1)
        self.smoothed = self.smoothed + min(2 * h, 1) * (moved / h - self.smoothed)
        squares = self.smoothed**2
        self.activity = np.maximum([squares[:2].sum(), squares[2]], (1 - min(h, 1)) * self.activity)
        self.updates += 1
        weight = min(0.5, max(1 / self.updates, h / 8))
        self.speed += weight * (sample.velocity @ sample.velocity - self.speed)
        self.error += weight * (miss / (h * h * (h + 0.05) / 2) ** 2 - self.error) * (h <= 1)

    def advance(self, velocity, h):
        if h <= 0:
            return velocity * h
        h = np.minimum(h, 2 / np.sqrt(np.maximum(self.omega2, 1e-300)))
        coast, push = np.minimum(h, 3), np.minimum(h, 1)
        bend = self.omega2 * coast**2
        pushed = self.alpha * self.acceleration * push**2 * (1 / 2 - self.omega2 * push**2 / 24)
        return velocity * coast * (1 - bend / 6 + bend**2 / 120) + pushed

    def variance(self, h):
        near, far = self.error * (h * h * (h + 0.05) / 2) ** 2 + (0.15 * h * h) ** 2, (self.speed + 1) * h * h
        return self.moves * near * far / (3 * (near + far) + 1e-30)

    def velocity(self, t):
        """That of the last sample but one before `t`."""
        return self.samples[
            max(np.searchsorted([sample.t for sample in self.samples], t, "right") - 2, 0)
        ].velocity

    def locate(self, t):
        """Yaw, position and the variance of each axis."""
        place = np.searchsorted([sample.t for sample in self.samples], t, "right")
        if place in (0, len(self.samples)):
            end = self.samples[place and -1]
            h = t - end.t
            return (
                end.yaw + end.rate * min(h, 1),
                end.position + self.advance(end.velocity, h),
                self.variance(abs(h)),
            )
        a, b = self.samples[place - 1 : place + 1]
        gap = b.t - a.t
        s = (t - a.t) / gap
        position = a.position + s * s * (3 - 2 * s) * (b.position - a.position)
        position = position + gap * s * (1 - s) * ((1 - s) * a.velocity - s * b.velocity)
        return a.yaw + s * (b.yaw - a.yaw), position, self.variance(gap * s * (1 - s))


class Mixture:
    """Three components that are learned, and nonsense."""

    PRIOR = np.array([0.72, 0.18, 0.08, 0.02]), np.array([0, 0.15, 0.7]), np.square([0.12, 0.25, 0.6])

    def __init__(self):
        self.weight, self.mean, self.variance = (own.copy() for own in self.PRIOR)
        self.sums, self.seen = np.zeros((3, 4)), 0

    def moments(self):
        mean = np.average(self.mean, weights=self.weight[:3])
        return mean, np.average(self.mean**2 + self.variance, weights=self.weight[:3]) - mean**2

    def weigh(self, r, S):
        """The mean score, the curvature and the density."""
        total = S + self.variance
        score, exponent = (r - self.mean) / total, -((r - self.mean) ** 2) / (2 * total)
        share = self.weight * np.append(np.exp(exponent) * (exponent > -30) / np.sqrt(total), 1 / 3)
        share, density = share / share.sum(), share.sum()
        error = np.append(self.mean + self.variance * score, 0)
        self.pending = share * [error**0, error, error**2 + np.append(self.variance * S / total, 0)]
        return share[:3] @ score, share[:3] @ (1 / total - score**2) + (share[:3] @ score) ** 2, density

    def learn(self, clear):
        self.sums, self.seen = self.sums + clear * self.pending, self.seen + 1
        if self.seen % 32 == 0:
            weight, mean, variance = self.PRIOR
            count = self.sums[0] + 30 * weight
            first, second = (self.sums[1:, :3] + 30 * weight[:3] * [mean, mean**2 + variance]) / count[:3]
            self.weight, self.mean[1:] = count / count.sum(), first[1:]
            self.variance = np.maximum(second - self.mean**2, 1e-4)
            self.sums *= 1 - 32 / 3000


class Line:
    """A range's power."""

    def __init__(self):
        self.sums, self.fit, self.variance, self.step = np.zeros((4, 4)), np.zeros(3), 25.0, 9.0

    def evidence(self, power, y):
        level, slope, drop = self.fit
        return np.clip(
            drop * (level + slope * np.log10(max(y, 0.1)) - power - drop / 2) / self.variance, -4, 4
        )

    def suddenness(self, step):
        usual, across = 2 * self.step, self.step + 2 * self.variance + self.fit[2] ** 2
        self.step = max(self.step + (min(step**2, 9 * self.step) - self.step) / 100, 0.25)
        ratio = min(np.sqrt(usual / across) * np.exp(min(step**2 * (1 / usual - 1 / across) / 2, 20)), 500)
        return np.average([ratio, 1], weights=[self.fit[2] ** 2, self.variance])

    def learn(self, power, y, blocked, elapsed):
        terms, weight = np.array([1, np.log10(max(y, 0.1)), -blocked, power]), min(elapsed / 3, 1)
        S = self.sums = (1 - weight / 150) * self.sums + weight * np.outer(terms, terms)
        S[2, 2] += weight * blocked * (1 - blocked)
        count, ridge = S[0, 0], np.diag([0.4, 0.5])
        C = S[1:, 1:] - np.outer(S[0, 1:], S[0, 1:]) / count
        fit = np.linalg.solve(C[:2, :2] + ridge, C[:2, 2] + ridge @ [-12, 4])
        misses = np.append(-fit, 1)
        self.variance = max((misses @ C @ misses + 3 * 25) / (count + 3), 9)
        drop = np.clip(fit[1], 0, 2.5 * np.sqrt(max(C[2, 2], 0) / count))
        self.fit = np.array([S[0, 1:] @ misses / count, fit[0], drop])


class Link:
    """A link's modes: a chance, a mean and a variance for each."""

    RUNGS, FIRST = np.append(0, 0.11 * 2.8 ** np.arange(5)), np.array([0.55, *[0.09] * 5])

    def __init__(self):
        self.latest, self.reading, self.count, self.interval, self.misfit = 0.0, None, 0, 0.0, 0.0
        self.chance, self.mean, self.variance = np.zeros((3, 6))
        self.powers, self.trend = {}, Trend()
        self.evidence = self.jumping = 0.0
        self.seconds, self.past = 0.0, np.zeros(2)  # the running means of being blocked, and of its excess

    def remember(self, elapsed):
        self.seconds = min(self.seconds + min(elapsed, 0.5), 30)
        now = np.array([1 - self.chance[0], self.chance @ self.mean])
        self.past += min(elapsed, 0.5) / (self.seconds + 1.5) * (now - self.past)

    def hear_others(self, mean, variance):
        slope = (mean - self.left[0]) / self.left[1]
        precision, gap = max(1 / variance - 1 / self.left[1], slope**2), self.mean - mean
        kept = 1 / (1 + precision * self.variance)
        gain = kept * (slope * gap + (slope**2 * self.variance - precision * gap**2) / 2)
        self.chance = self.chance * np.sqrt(kept) * np.exp(np.maximum(gain, -50))
        self.chance /= self.chance.sum()
        self.mean, self.variance = mean + kept * (gap + slope * self.variance), kept * self.variance

    def ways(self, shares, elapsed, changes, evidence):
        """For each mode, the clear one last: its chance, and the mean and covariance of the last and new excess."""
        anew, chances = (1 - np.exp(-changes), self.chance) if self.chance.any() else (1, np.eye(6)[0])
        blocked, next_rung = np.arange(6) > 0, np.eye(6, k=1) + np.eye(6, k=-1)
        slides = min(0.3 * elapsed, 1 / 3) * next_rung * np.outer(blocked, blocked)
        stays = (1 - anew) * (slides + np.diag(1 - slides.sum(axis=1)))
        stays *= np.exp(blocked * evidence * min(elapsed / 3, 1))
        draws = shares * np.exp(blocked * evidence)
        weights = np.vstack([chances[:, None] * stays, np.outer(chances, anew * draws / draws.sum())])
        old, variance = np.tile(self.mean, 2), np.tile(self.variance, 2)
        keeps = np.outer(blocked, np.repeat([np.exp(-elapsed / 1.7), 0], 6))
        for mode in reversed(range(6)):
            rung, kept = self.RUNGS[mode], keeps[mode]
            means, lines = np.array([old, rung + kept * (old - rung)]).T, np.array([kept**0, kept]).T
            within = variance[:, None, None] * lines[:, :, None] * lines[:, None]
            within[:, 1, 1] += (1 - kept**2) * (0.45 * rung) ** 2
            yield mode, *collapsed(weights[:, mode], means, within)


def collapsed(weights, means, covariances):
    """A mixture's weight, mean and covariance."""
    shares = weights / weights.sum()
    apart = means - (mean := shares @ means)
    return weights.sum(), mean, np.einsum("k,kij", shares, covariances) + shares * apart.T @ apart


class AlignedOracle:
    """For a host and neighbors that all have a guess at its first row. Agents are given by their index."""

    GOOD, POOR = np.square([0.01, 0.005, 0.0015, 0.02]), np.square([0.12, 0.1, 0.03, 0.25])
    CHANCE = np.array([0.6, 0.3, 0.1, 0.6])

    def __init__(self, ids, platform, indirect, first, guesses):
        self.ids, self.tick, self.indirect, n = ids, platform.dt, indirect, len(ids)
        self.q_yaw, self.q = platform.drift[0], np.array(platform.drift)[[1, 1, 2]]
        self.axes = np.array([1.0, 1, not platform.planar])
        pairs = sorted(combinations(range(n), 2), key=lambda pair: pair[::-1])
        self.link_state = {pair: 12 * n + 4 + place for place, pair in enumerate(pairs)}
        self.links = defaultdict(Link)
        self.seconds, self.lines, self.turn_variance = np.zeros(6), (Line(), Line()), 0.0
        self.blocks = 12 * np.arange(n)
        self.wanders = [
            np.add.outer(self.blocks, WANDER).ravel(),
            [*self.link_state.values()],
        ]
        self.sigma, self.information = np.array([0.02, 0.06]), np.zeros(2)
        prior = (1 - self.CHANCE) * self.GOOD + self.CHANCE * self.POOR
        self.sites = np.tile([1 / prior, 0 * prior, self.CHANCE], (n, 1, 1))
        self.P = np.diag([*[0, 0, 0, 0, *prior, 1, 1, 1, 1] * n, *[1] * (4 + len(pairs)), *[0] * len(pairs)])
        self.shared = 12 * n + np.arange(3)
        self.offsets = {state: Offset() for state in [*self.shared, *self.blocks[1:] + CLOCK]}
        self.health, self.broken, self.convinced = Health(n), [False] * n, 0
        self.widenings = [(1.0, 0.0)] * n
        self.x, self.corrections = np.zeros((2, len(self.P)))
        self.monitors, self.histories, self.altimeters = (
            {},
            [History() for _ in ids],
            [Altimeter() for _ in ids],
        )
        self.mixture, self.height_variance, self.waiting = Mixture(), 0.01, []
        self.origin, self.now, self.guessed, self.reviewed = first[1], 0.0, 0.0, 0.0
        self.reviews = 1
        self.advance(0, self.counted(first[None], 1)[0])
        turn = np.eye(4)
        turn[1:, 1:] = R(first[2])
        for block, guess in zip(self.blocks[1:], guesses, strict=True):
            self.x[block : block + 4] = turn @ guess[1:5] + first[2:6]
            self.P[block : block + 4, block : block + 4] = turn * np.square(guess[5:]) @ turn.T

    def counted(self, rows, column):
        """With times in whole microseconds since the first row."""
        return np.where(np.arange(rows.shape[1]) == column, np.round(rows - self.origin, 6), rows)

    def step(self, odometry, ranges, heights, powers):
        """Returns each neighbor's pose and covariance."""
        odometry, ranges = self.counted(odometry, 1), self.counted(ranges, 0)
        ranges = np.hstack([ranges, powers if len(powers) else np.full((len(ranges), 2), np.nan)])
        self.now, self.fused = odometry[0, 1], False
        for row, height in zip(odometry, heights if len(heights) else odometry[:, 0] * np.nan, strict=True):
            index = self.ids.index(row[0])
            if self.advance(index, row) and np.isfinite(height):
                self.take_height(index, height)
        due, self.waiting = (self.waiting, []) if len(odometry) > 1 else ([], self.waiting)
        for measured in [*due, *ranges]:
            self.take_range(measured)
        if self.now - self.reviewed >= 0.095:
            self.review()
        if self.fused:
            self.carry_rotation()
        return [self.belief(index) for index in range(1, len(self.ids))]

    def update(self, H, slope, curvature):
        PH = self.P @ H
        self.x, self.corrections = self.x + slope * PH, self.corrections + slope * PH
        self.P = self.P - curvature * np.outer(PH, PH)

    # Propagation

    def advance(self, index, values):
        row, history, first = (
            Sample(values[1], values[2], values[6], values[3:6], values[7:10]),
            self.histories[index],
            12 * index,
        )
        if index not in self.monitors:
            self.monitors[index], fault = Monitor(row), (0.0, 0.0)
        elif row.t <= self.monitors[index].raw.t + 1e-6:
            return False
        else:
            fault = self.monitors[index].correct(row)
        last, variance = history.samples[-1] if history.samples else None, 0.0
        history.extend(self.monitors[index].corrected, self.tick, values[10])
        if not last:
            yaw, place, variance = (
                history.locate(self.guessed) if index else (0, history.samples[0].position, 0.0)
            )
            last = Sample(self.guessed if index else history.samples[0].t, 0, 0, place, 0)
            self.x[first + THETA] -= yaw
        g, step = (
            abs(history.samples[-1].t - last.t) * history.moves,
            history.samples[-1].position - last.position,
        )
        fault = fault + self.health.drift(index, abs(history.samples[-1].t - last.t))
        noise = self.q_yaw * g + fault[0], np.diag(self.q * g + (fault[1] + variance) * self.axes)
        climbing = 1000 if self.now - self.altimeters[index].believed < 1 else 16
        telling = (history.activity > [24 * self.q[0], climbing * self.q[2]])[[0, 0, 1]]
        (self.move_neighbor if index else self.move_host)(index, step, g, telling, *noise)
        return True

    def errors(self, first, read, g, telling):
        """How far an agent turned and went beyond its reading, and the rows of both by the state."""
        x, turn, beyond = self.x, np.zeros(len(self.x)), np.zeros((3, len(self.x)))
        turn[first + GYRO] = -g
        beyond[:, first + WANDER] = np.diag(g * self.sigma[0] * self.axes)
        beyond[:, first + SCALE], beyond[:, first + CLIMB] = read, read * UP
        mean = beyond @ x
        beyond[:, [first + SCALE, first + CLIMB]] *= telling[:, None]
        return turn @ x, mean, turn, beyond

    def move_host(self, _, step, g, telling, yaw_noise, noise):
        x, F, N, shift = self.x, np.eye(len(self.x)), np.zeros(len(self.x)), np.zeros((len(self.x), 3))
        x[POSITION] = self.histories[0].samples[-1].position
        turn, beyond, by_turn, by_beyond = self.errors(0, step, g, telling)
        for first in self.blocks[1:]:
            p, by_yaw = first + POSITION, J @ (x[first + POSITION] - x[POSITION])
            x[first + THETA], x[p] = x[first + THETA] - turn, x[p] - beyond - turn * by_yaw
            F[first + THETA] -= by_turn
            F[p] -= by_beyond + np.outer(by_yaw, by_turn)
            F[np.ix_(p, p)] -= turn * J
            N[first + THETA], N[p], shift[p] = 1, J @ (x[p] - x[POSITION]), np.eye(3)
        self.P = F @ self.P @ F.T + yaw_noise * np.outer(N, N) + shift @ noise @ shift.T
        self.turn_variance += yaw_noise

    def move_neighbor(self, index, step, g, telling, yaw_noise, noise):
        x, F, N, first = self.x, np.eye(len(self.x)), np.zeros(len(self.x)), 12 * index
        read = R(x[first + THETA] + self.errors(first, step, g, telling)[0] / 2) @ step
        turn, beyond, by_turn, by_beyond = self.errors(first, read, g, telling)
        p, by_yaw = first + POSITION, J @ read * (1 + x[first + SCALE])
        x[first + THETA], x[p] = x[first + THETA] + turn, x[p] + read + beyond
        F[first + THETA] += by_turn
        F[p] += by_beyond + np.outer(by_yaw / 2, by_turn)
        F[p, first + THETA] = by_yaw
        N[first + THETA], N[p] = 1, by_yaw / 2
        self.P = F @ self.P @ F.T + yaw_noise * np.outer(N, N)
        self.P[np.ix_(p, p)] += (
            noise + yaw_noise * (by_yaw @ by_yaw / 12 + self.histories[index].variance(g / 4)) * LEVEL
        )

    # Updates

    def lever(self, index, place):
        return R(self.x[12 * index + THETA]) @ (place - self.histories[index].samples[-1].position)

    def take_range(self, measured):
        t, y = measured[0], measured[3]
        ends = sorted(
            [(self.ids.index(measured[1]), measured[4:7]), (self.ids.index(measured[2]), measured[7:10])]
        )
        (a, _), (b, _) = ends
        if (a and not self.indirect) or t < self.histories[0].samples[0].t - 0.05:
            return
        shifts = {index: self.shift(index, a) for index in (a, b)}
        times = {index: t + self.seconds_of(shifts[index]) for index in (a, b)}
        for history, then in ((self.histories[index], times[index]) for index in (a, b) if index):
            if not history.samples or (
                then > history.samples[-1].t and history.variance(then - history.samples[-1].t) > 0.03**2
            ):
                self.waiting = [*self.waiting, measured][:128]
                return
        link = self.links[a, b]
        if y == link.reading or any(
            times[index] < self.histories[index].samples[0].t - 0.05 for index in (a, b)
        ):
            return
        elapsed = max(abs(t - link.latest), self.tick)
        if link.count and elapsed < 0.25:
            speed = sum(
                np.sqrt(self.histories[index].speed) * self.histories[index].moves for index in (a, b)
            )
            link.jumping += elapsed / 2 * ((abs(y - link.reading) > 0.7 + 2 * speed * elapsed) - link.jumping)
        link.latest, link.reading = t, y
        link.count, self.fused = link.count + 1, True
        link.interval += (elapsed - link.interval) / min(link.count, 20)
        changes, evidence, usable = 0.1 * elapsed, 0.0, np.flatnonzero(abs(measured[10:] + 96) <= 49)[:1]
        for kind in usable:
            line, power = self.lines[kind], measured[10 + kind]
            evidence = line.evidence(power, y)
            changes *= line.suddenness(power - link.powers[kind]) if kind in link.powers else 1
            link.powers[kind] = power
        link.evidence, places, place_variance = evidence, {}, 0.0

        G, apart, offset, S = np.zeros((3, len(self.x))), np.zeros((3, len(self.x))), 0, 0.0
        for sign, (index, arm) in zip((-1, 1), ends, strict=True):
            history, first = self.histories[index], 12 * index
            yaw, place, variance = history.locate(times[index])
            places[index], place_variance = place + R(yaw) @ arm, place_variance + variance
            lever = self.lever(index, places[index])
            offset = offset + sign * (self.x[first + POSITION] + lever)
            G[:, first + THETA], apart[:, first + POSITION] = sign * J @ lever, sign * np.eye(3)
            S += variance + self.q[0] * abs(history.samples[-1].t - times[index]) * history.moves
            velocity = R(self.x[first + THETA]) @ history.velocity(times[index])
            for state, factor in shifts[index].items():
                G[:, state] += sign * factor * self.offsets[state].size * velocity
        if place_variance < 0.05**2 and t >= link.trend.t + 0.039:
            self.follow_trend(link, places, offset, S)
        d, errors = norm(offset), np.zeros(len(self.x))
        errors[[12 * a + RADIO, 12 * b + RADIO, self.link_state[a, b]]] = 1, 1, self.sigma[1]
        H = offset / d @ (G + apart) + errors
        swing = self.turn_variance * max(1 - 10 / d, 0) * np.outer(J @ offset, J @ offset)
        trace, square = across(apart @ self.P @ apart.T - swing, offset)
        second_order = min(square / (2 * d * d), trace)
        S += H @ self.P @ H + max(
            second_order, min(2 * (TAU / link.interval - link.interval / TAU) * second_order, trace / 2)
        )
        r = y - np.sqrt(d * d + trace) - errors @ self.x
        excess = self.link_state[a, b] + len(self.link_state)
        expected = self.x[excess]
        self.fuse(link, excess, H, r, S, (self.shares(), elapsed, changes, evidence))
        self.seconds += min(elapsed, 0.5) * (link.chance - self.seconds / 300)

        scale = 2 * np.sqrt(S + max(0.15**2, 2 * self.mixture.variance[0]))
        link.misfit += (np.clip((r - expected * (self.blocked() > 0.1)) / scale, -1, 1) - link.misfit) / 20
        if abs(link.misfit) <= 0.5 and self.mixture.moments()[1] > S:
            self.mixture.learn(link.chance[0])
        link.remember(elapsed)
        if self.turn_variance * y * y > 4:
            self.carry_rotation()
        for kind in usable:
            self.lines[kind].learn(link.powers[kind], y, 1 - link.chance[0], elapsed)

    def shift(self, index, first_end):
        """The offsets that move a range's stamp for one of its ends, each with its sign."""
        if first_end:
            return {12 * index + CLOCK: 1, self.shared[RELAYED_LAG]: -1}
        return {self.shared[LAG]: -1} | (self.package_shift(index) if index else {})

    def package_shift(self, index):
        return {12 * index + CLOCK: 1, self.shared[DELAY]: 1}

    def seconds_of(self, shift):
        return sum(sign * self.offsets[state].seconds(self.x[state]) for state, sign in shift.items())

    def follow_trend(self, link, places, sight, place_variance):
        """Give a link's trend the change that dead reckoning predicts, and its variance by the tracks' errors."""
        x, u, G, moved = self.x, sight / max(norm(sight), 0.1), np.zeros(len(self.x)), 0
        steps = {}
        for sign, (index, place) in zip((-1, 1), places.items(), strict=True):
            first = 12 * index
            read = R(x[first + THETA]) @ (place - link.trend.places.get(index, place))
            steps[first] = sign * (1 + x[first + SCALE] + x[first + CLIMB] * UP) * read
            G[first + THETA], G[first + SCALE] = u @ J @ steps[first], u @ steps[first]
            moved = moved + steps[first]
        for sign, first in zip((-1, 1), steps, strict=True):
            G[first + POSITION] = sign * (moved - (moved @ u) * u) / max(norm(sight), 0.1)
        drift = 2 * (self.q[0] + 2 * TAU * self.sigma[0] ** 2 + self.sigma[1] ** 2 / TAU)
        noise = self.mixture.moments()[1] + place_variance, self.mixture.variance[0] + place_variance, drift
        is_distrusted = self.health.distrust[[*places]].any()
        change = norm(sight) - norm(sight - moved)
        link.trend.follow(link.latest, link.reading, places, change, G @ self.P @ G, noise, is_distrusted)

    def blocked(self):
        return self.seconds[1:].sum() / (10 + self.seconds.sum())

    def shares(self):
        return (10 * Link.FIRST + self.seconds) / (10 + self.seconds.sum())

    def fuse(self, link, excess, H, r, S, hint):
        """Each mode has a whole state of its own, with the new excess added at its end. They are then collapsed."""
        x, P, size = self.x, self.P, len(self.x)
        regression, states = np.zeros(size), []
        if P[excess, excess] > 0:
            link.hear_others(x[excess], P[excess, excess])
            regression = P[excess] / P[excess, excess]
        lift, with_new = np.zeros((size + 1, 2)), np.append(H, 1)
        lift[:size, 0], lift[size, 1] = regression, 1
        given, beside = np.zeros((size + 1, size + 1)), S - H @ P @ H
        given[:size, :size] = P - np.outer(regression, P[excess])
        for mode, chance, means, covariance in list(link.ways(*hint)):
            shift, C = lift @ (means - [x[excess], 0]), given + lift @ covariance @ lift.T
            PH = C @ with_new
            slope, curvature, density = self.mixture.weigh(r - with_new @ shift, beside + with_new @ PH)
            states.append((chance * density, shift + slope * PH, C - np.outer(curvature * PH, PH)))
            link.chance[mode], link.mean[mode], link.variance[mode] = (own.flat[-1] for own in states[-1])
        link.chance /= link.chance.sum()
        _, shift, C = collapsed(*map(np.array, zip(*states, strict=True)))
        kept = np.eye(size, size + 1)
        kept[excess, [excess, size]] = 0, link.chance[0] < 0.94
        self.x, self.P = kept @ (np.append(x, 0) + shift), kept @ C @ kept.T
        self.corrections, link.left = (
            self.corrections + shift[:size],
            (self.x[excess], self.P[excess, excess]),
        )

    def take_height(self, index, height):
        row, altimeter = self.monitors[index].corrected, self.altimeters[index]
        if not self.axes[2] or (index and row.t < altimeter.heard + 0.045):
            return
        drift = self.q[2] + 2 * TAU * self.sigma[0] ** 2
        is_believed, owed = altimeter.take(row.t, row.position[2], height, self.height_variance, drift)
        self.health.owed[index, 1] += owed
        if not is_believed:
            return
        floor, host_floor, host_time = altimeter.floor, self.altimeters[0].floor, self.altimeters[0].believed
        if index and self.now - min(host_time, row.t) < 1:
            H, noise = np.eye(len(self.x))[12 * index + POSITION[2]], self.height_variance
            r = self.histories[index].samples[-1].position[2] - floor + host_floor - H @ self.x
            S = H @ self.P @ H + self.q[2] * abs(host_time - row.t) + noise
            if r * r / S < 16:
                self.update(H, r / S, 1 / S)
            self.height_variance = max(noise * (1 + (min(r * r / S, 16) - 1) * noise / S / 100), 0.005**2)

    # The review

    def review(self):
        elapsed, self.reviewed, self.reviews = self.now - self.reviewed, self.now, self.reviews + 1
        for part in range(4):
            self.refit_prior(self.reviews % len(self.ids), part)
        kept, dt = np.ones(len(self.x)), min(elapsed, 0.19)
        self.review_offsets()
        self.review_health(dt)
        self.widenings = wall_widenings(
            len(self.ids), {pair: link.past for pair, link in self.links.items() if link.seconds}
        )
        kept[[*self.blocks + CLOCK, *self.shared, self.shared[-1] + 1]] = np.exp(-elapsed / 40)
        clear = [self.links[pair].chance[0] for pair in self.link_state]
        limits = zip((0.001, 0.003), (0.3, 0.4), strict=True)
        for kind, (states, (least, most)) in enumerate(zip(self.wanders, limits, strict=True)):
            explained, squares = 1 - self.P[states, states], self.x[states] ** 2
            weights = (explained > 0) * (np.square(clear) if kind else 1)
            score = np.sum(weights * (squares - explained))
            self.information[kind] += dt * (np.sum(weights * explained**2) - self.information[kind] / 20)
            growth = min(score / (2 * (3 + self.information[kind])), 1)
            self.sigma[kind] = np.clip(self.sigma[kind] * np.exp(dt * growth), least, most)
            kept[states] = np.exp(-elapsed / TAU)
        self.x, self.P = kept * self.x, np.outer(kept, kept) * self.P + np.diag(1 - kept**2)

    def review_offsets(self):
        strongest, chosen = 1, None
        for state, offset in self.offsets.items():
            evidence = offset.evidence(self.x[state], self.P[state, state])
            if evidence > strongest and offset.size < 0.1:
                strongest, chosen = evidence, state
            elif self.P[state, state] < 0.25:
                shrink = np.sqrt(2 * self.P[state, state])
                offset.centre, self.x[state] = offset.seconds(self.x[state]), 0
                offset.size, offset.information = shrink * offset.size, 0
                self.rescale(state, 1 / shrink)
        is_calm = not (self.health.was_distrustful or self.health.restless)
        self.convinced = self.convinced + 1 if chosen and is_calm else 0
        if self.convinced > 10:
            offset, more = self.offsets[chosen], 1.4**2 - 1
            explained = offset.information * offset.size**2
            gain = 1 / (explained + 1 / more)
            self.update(np.eye(len(self.x))[chosen], gain * self.x[chosen], -gain)
            self.rescale(chosen, 1 / 1.4)
            offset.size, offset.information = 1.4 * offset.size, offset.information / (1 + more * explained)

    def review_health(self, dt):
        frozen = {index for index, monitor in self.monitors.items() if monitor.frozen}
        for pair in self.link_state:
            if frozen & {0, *pair}:
                self.links[pair].trend.begun = self.now
        moves, scales = [history.moves for history in self.histories], 1 + self.x[self.blocks + SCALE]
        for pair in self.health.review(self.links, moves, scales, self.now, dt):
            self.rescale(self.link_state[pair] + len(self.link_state), 0)
            self.links[pair].chance[:] = 0

    def rescale(self, state, factor):
        factors = np.where(np.arange(len(self.x)) == state, factor, 1)
        self.x, self.P = factors * self.x, np.outer(factors, factors) * self.P

    def refit_prior(self, index, part):
        H, site = np.eye(len(self.x))[12 * index + SCALE + part], self.sites[index, :, part]
        mean, variance = H @ self.x, H @ self.P @ H
        precision, shift = 1 / variance - site[0], mean / variance - site[1]
        if precision < -1e-6:
            return
        chance = (0.3 * self.CHANCE[part] + self.sites[:, 2, part].sum() - site[2]) / (len(self.ids) - 0.7)
        priors = np.array([self.GOOD[part], self.POOR[part]])
        if SCALE + part == CLIMB:
            gain = shift**2 / 2 * (1 / (precision + 1.5**-2) - 1 / (precision + 1 / priors[1]))
            self.broken[index] |= gain > 10 and not self.health.restless and self.health.norm.share < 0.14
            priors[1] = 1.5**2 if self.broken[index] else priors[1]
        posteriors = 1 / (precision + 1 / priors)
        share = (
            np.sqrt(posteriors / priors)
            * np.exp(shift**2 * (posteriors - posteriors[1]) / 2)
            * [1 - chance, chance]
        )
        share /= share.sum()
        new_mean, site[2] = share @ posteriors * shift, share[1]
        new_variance = min(share @ (posteriors + (posteriors * shift - new_mean) ** 2), posteriors[1])
        new_mean = mean + np.clip(new_mean - mean, -np.sqrt(variance), np.sqrt(variance))
        new_variance = min(new_variance, 2 * variance)
        if abs(new_variance - variance) > 0.02 * variance or abs(new_mean - mean) > 0.02 * np.sqrt(variance):
            site[:2] = 1 / new_variance - precision, new_mean / new_variance - shift
            self.update(H, (new_mean - mean) / variance, (variance - new_variance) / variance**2)

    def carry_rotation(self):
        positions, (old, new) = np.add.outer(self.blocks[1:], POSITION), np.zeros((2, len(self.x)))
        offsets = self.x[positions] - self.x[POSITION]
        old[positions], new[positions] = (offsets - self.corrections[positions]) @ J.T, offsets @ J.T
        w = old / max(old @ old + 0.1**2, np.sqrt(old @ self.P @ old))
        self.x[positions] += (1 / np.hypot(1, w @ self.corrections) - 1) * offsets @ LEVEL
        T = np.eye(len(w)) + np.outer(new - old, w)
        self.turn_variance, self.P, self.corrections = w @ self.P @ w, T @ self.P @ T.T, 0 * w

    # The answer

    def belief(self, index):
        history, own, first = self.histories[index], self.monitors[0].corrected, 12 * index
        if history.samples:
            shift = self.package_shift(index)
            then, sizes = self.now + self.seconds_of(shift), [self.offsets[state].size for state in shift]
            yaw, place, variance = history.locate(then)
            variance += sizes @ self.P[np.ix_([*shift], [*shift])] @ sizes * history.speed * history.moves / 3
            h, lever, rate = (
                abs(then - history.samples[-1].t) * history.moves,
                self.lever(index, place),
                history.samples[-1].rate,
            )
        else:
            h, lever, yaw, rate = self.now - self.guessed, np.zeros(3), 0.0, 0.0
            variance = history.variance(h)
        position = R(-own.yaw) @ (self.x[first + POSITION] + lever - own.position)
        A = np.eye(4)
        A[1:] = R(-own.yaw) @ np.column_stack([J @ lever, np.eye(3)])
        C = A @ self.P[first : first + 4, first : first + 4] @ A.T
        C += np.diag(
            [self.q_yaw * h + (0.01 + rate**2 / 4) * h * h * min(h, 1), *self.q * h + variance * self.axes]
        )
        moving = np.array([other.moves for other in self.histories])
        size = (moving @ self.x[self.blocks + SCALE] / max(moving.sum(), 1)) ** 2
        (trace, square), d2 = across(C[1:, 1:], position), position @ position
        radial = min((trace**2 + 2 * square) / (4 * d2), trace) + d2 * size * 0.04**2 / (size + 0.04**2)
        C[1:, 1:] += radial * np.outer(position, position) / d2
        factor, unseen = self.widenings[index]
        C = factor * (1 + self.blocked()) * C + np.diag([0, unseen, unseen, 0])
        return np.array([wrap(self.x[first + THETA] + yaw - own.yaw), *position]), C
