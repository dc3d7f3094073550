"""The parts of tests/aligned_oracle.py that watch for faults, written from docs/aligned.md."""

from collections import defaultdict

import numpy as np


class Offset:
    """An offset in time."""

    def __init__(self):
        self.centre, self.size, self.information = 0.0, 0.001, 0.0

    def seconds(self, w):
        return self.centre + self.size * w

    def evidence(self, w, variance):
        self.information = max((1 - variance) / self.size**2, 0.99 * self.information, 1)
        deviations = abs(w) / (self.size * np.sqrt(self.information))
        if self.size > 0.001:
            return deviations / 2
        return deviations / (3.7 + 0.02 * np.sqrt(self.information)) * (self.information >= 0.1**-2)


class Altimeter:
    """Which of an agent's heights are believed."""

    def __init__(self):
        self.believed = self.heard = -np.inf
        self.floor, self.reading, self.reference, self.doubted = 0.0, 0.0, None, False

    def take(self, t, z, height, noise, drift):
        """Whether it is believed, and the variance that is then owed."""
        is_new, fits, owed = height != self.reading, True, 0.0
        if self.reference:
            then, old_z, old_floor = self.reference
            step = z - height - old_floor
            fits = abs(step) < 0.15 + 0.25 * abs(z - old_z) + 4 * np.sqrt(noise + drift * (t - then))
            if self.doubted and not is_new:
                fits = False
            elif self.doubted and not fits and self.believed > then + 0.2:
                fits, owed = True, step**2
        if fits:
            self.floor, self.believed = z - height, t
            if is_new or not self.reference:
                self.reference = t, z, z - height
        self.reading, self.heard, self.doubted = height, t, not fits
        return fits, owed


class Trend:
    """The level and the slope of what dead reckoning leaves unexplained of a link's ranges."""

    def __init__(self):
        self.t = self.stepped = -np.inf
        self.x, self.P, self.places = np.zeros(2), np.zeros((2, 2)), {}
        self.range = self.begun = self.pose_variance = self.strays = 0

    def follow(self, t, y, places, change, change_variance, noise, is_distrusted):
        (white, direct, drift), h, unexplained = noise, t - self.t, y - self.range - change
        if h > 1:
            self.x, self.P, self.begun = np.zeros(2), np.diag([white, 0.7**2]), t
        elif abs(unexplained) < 3.5 * np.sqrt(2 * direct + drift * h) + 2 * h:
            self.update(unexplained, h, white, drift)
            if change_variance / h**2 < self.pose_variance or not is_distrusted:
                self.pose_variance += min(h / 0.8 + 0.1, 1) * (change_variance / h**2 - self.pose_variance)
        elif self.strays < 2:
            self.strays += 1
            return
        else:
            self.x[0], self.P, self.stepped = 0, np.diag([white, self.P[1, 1]]), t
        self.t, self.range, self.places, self.strays = t, y, places, 0

    def update(self, unexplained, h, white, drift):
        F = np.array([[1, h], [0, 1]])
        self.P[1, 1] = min(self.P[1, 1] * (1 + h / 0.8), 0.7**2)
        x, P = F @ self.x, F @ self.P @ F.T + np.diag([drift * h, 0])
        S = P[0, 0] + white
        heeded = np.clip(unexplained - x[0], -1.8 * np.sqrt(S), 1.8 * np.sqrt(S))
        self.x, self.P = x + P[0] / S * heeded - [unexplained, 0], P - np.outer(P[0], P[0]) / S


class Norm:
    """What is usual for the site's links."""

    def __init__(self):
        self.share, self.scatter, self.seconds = 0.3, 1.0, 1.0

    def learn(self, verdicts, pace, dt):
        self.seconds = min(self.seconds + dt, 20)
        weight, most = pace * dt / self.seconds, 3 * max(self.scatter, 0.25)
        self.share += weight * (np.mean([verdict.chance for verdict in verdicts]) - self.share)
        squares = [min(verdict.square, most) for verdict in verdicts]
        self.scatter = min(self.scatter + weight * (np.mean(squares) - self.scatter), 1)


class Verdict:
    """What a link says of its ends."""

    def __init__(self):
        self.weakness = self.calm = self.unrest = 0.0

    def weigh(self, link, norm, now, dt):
        """Returns whether the link has a say."""
        trend, self.slope = link.trend, abs(link.trend.x[1])
        self.weakness = max(link.evidence, self.weakness + dt / 5 * (link.evidence - self.weakness))
        has_say = now - trend.t < 2 and trend.begun < now
        self.calm *= has_say and now - trend.begun >= 2 * dt
        if not has_say:
            return False
        modelled = trend.P[1, 1] + trend.pose_variance
        variance, self.square = modelled * max(norm.scatter, 0.25) + 0.04**2, self.slope**2 / modelled
        wider = variance + 0.7**2
        m = np.sqrt(variance / wider) * np.exp(min(self.slope**2 * (1 / variance - 1 / wider) / 2, 30))
        self.calm += dt * (m < 1 and variance < 0.15**2)
        share, blocked = max(norm.share, 0.01), 1 - link.chance[0]
        unrest = max(min(self.slope**2 / variance, 9), 5 * blocked * (link.evidence <= 0))
        self.unrest += dt / 5 * (unrest - self.unrest)
        self.chance = max(share * m / (1 - share + share * m), blocked / 2)
        share /= share + (1 - share) * np.exp(-self.weakness)
        obstacle = min(max(share / 2, 0.01) + (share / 0.14) ** 5, 4)
        if (self.calm < 2 and now - trend.begun < 8) or now - trend.stepped < 5 or link.jumping > 0.25 / 3:
            obstacle = 4
        self.odds = np.log((0.2 + 0.8 * m) * (1 + obstacle) / (1 + obstacle * m))
        return True


class Health:
    """Who is distrusted, and by how much. It is for agents that all have tracks and were never barred."""

    def __init__(self, count):
        self.distrust, self.score, self.owed = np.zeros(count), np.zeros(count), np.zeros((count, 2))
        self.norm, self.verdicts, self.restless, self.was_distrustful = (
            Norm(),
            defaultdict(Verdict),
            False,
            False,
        )
        self.heard = {}  # for each agent, the verdicts on its links that were last counted

    def drift(self, index, g):
        """The variances of yaw and position that a row adds."""
        variances = self.owed[index] + np.array([0.15, 2]) * self.distrust[index] ** 2 * g
        self.owed[index] = 0
        return variances * [1 if index else 2, 1]

    def review(self, links, moves, scales, now, dt):
        """Returns the links whose excess is to be forgotten."""
        self.score *= 1 - dt / 4
        judged = {
            pair: self.verdicts[pair]
            for pair, link in links.items()
            if self.verdicts[pair].weigh(link, self.norm, now, dt)
        }
        free, forgotten = [*range(len(moves))], []
        worst, evidence, lead = self.most_suspect(free, judged, moves)
        others = [pair for pair in judged if worst not in pair] or judged
        if trusted := [judged[pair] for pair in others if not self.distrust[[*pair]].any()]:
            self.norm.learn(trusted, 0.2 if evidence > 1 else 1, dt)
        while evidence > 1:
            its = self.heard[worst]
            is_lone = len(its) == 1 and lead == 0
            self.score[worst] += dt * (evidence if is_lone else min(evidence, 2 * lead))
            if evidence + self.score[worst] / 2 <= (6 if len(its) == 1 else 3):
                break
            against = [pair for pair in its if its[pair].odds > 0]
            forgotten += against * (not self.distrust[worst])
            speed = max(its[pair].slope for pair in against)
            for agent in against[0] if is_lone else [worst]:
                self.owed[agent] += np.array([0.25, 2]) * max(speed**2 - self.distrust[agent] ** 2, 0)
                self.distrust[agent] = max(self.distrust[agent], speed)
                free.remove(agent)
            worst, evidence, lead = self.most_suspect(free, judged, moves)

        self.was_distrustful, self.restless = self.distrust.any(), False
        for agent, its in self.heard.items():
            time = 8 if any(verdict.odds > 0.5 for verdict in its.values()) else 1
            self.distrust[agent] *= (1 - dt / time) * (self.distrust[agent] > 0.05)
            restless = sum(verdict.unrest > 2.5 and verdict.weakness < 0.5 for verdict in its.values())
            self.restless |= (
                2 * restless > len(its) or self.distrust[agent] > 0 or not 0.5 < scales[agent] < 2
            )
        return forgotten

    def most_suspect(self, free, judged, moves):
        """Among the agents that are not yet blamed: which, its evidence, and its lead over the next."""
        ranking = [(-np.inf, -1)] * 2
        for agent in free:
            its = {pair: judged[pair] for pair in judged if agent in pair and set(pair) <= set(free)}
            evidence = 2 * (moves[agent] - 1) + sum(verdict.odds for verdict in its.values())
            is_steep = len(its) == 1 and all(verdict.slope > 0.25 for verdict in its.values())
            has_case = is_steep or sum(verdict.odds > 0.5 for verdict in its.values()) > 1
            ranking.append((evidence if has_case else min(evidence, 1), agent))
            self.heard[agent] = its
        (second, _), (most, worst) = sorted(ranking)[-2:]
        return worst, most, most - second if free else 0


def wall_widenings(count, pasts):
    """For each agent, the factor of its covariance and the variance that each horizontal axis gains.

    `pasts` has each link's share of time blocked, and its mean excess.
    """
    walls = {0: (0.0, 0.0)}
    while crossing := [pair for pair in pasts if len(walls.keys() & pair) == 1]:
        pair = min(crossing, key=lambda pair: pasts[pair][0])
        near, far = pair if pair[0] in walls else pair[::-1]
        walls[far] = walls[near] if walls[near][0] > pasts[pair][0] else tuple(pasts[pair])
    blocked, excess = np.array([walls.get(agent, (0, 0)) for agent in range(count)]).T
    cut = np.clip((blocked - 0.45) / 0.35, 0, 1)
    return list(zip(1 + 1.5 * cut, cut * (0.35 * excess) ** 2, strict=True))
