"""A user's own estimator, as an installed package would offer it. It never leaves its first guess."""

import os

import numpy as np

from agents import Belief, Estimate


class Stubborn:
    def __init__(self, settings, host, platform):
        self.beliefs, self.fault = {}, settings.options.get("fault")
        if self.fault == "refuse":
            raise ValueError("the options are refused")

    def add(self, neighbor, guess=None):
        if guess:
            self.beliefs[neighbor] = Belief(np.array(guess[1:5]), np.diag(np.square(guess[5:])))

    def drop(self, neighbor):
        self.beliefs.pop(neighbor, None)

    def step(self, observation):
        if self.fault == "raise":
            raise ArithmeticError("the options asked for it")
        if self.fault == "die":
            os._exit(9)
        return Estimate.of(self.beliefs)


class Constant:
    """A user's own controller, which gives the command of its options for ever."""

    def __init__(self, mission):
        text = mission.settings.options["command"] if mission.agent == 2 else "0 0 0 0"
        self.command = [float(word) for word in text.split()]

    def step(self, situation):
        return self.command
