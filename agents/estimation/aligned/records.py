"""What the compiled step keeps beside x and P: of each agent, of each link, and of the whole."""

import numpy as np

from agents.estimation.aligned.excess import BELIEF
from agents.estimation.aligned.faults import MONITOR
from agents.estimation.aligned.histories import HISTORY
from agents.estimation.aligned.mixture import MIXTURE
from agents.estimation.aligned.modes import SITE
from agents.estimation.aligned.powers import LINE, POWERS
from agents.estimation.aligned.priors import SITES
from agents.estimation.aligned.wander import WANDER
from agents.estimation.aligned.window import WINDOW

WAITING = 128  # ranges that may wait for a package to tell where one of their ends was

TRACK = np.dtype(
    [
        ("id", "i8"),
        ("placed", "i8"),  # whether the state holds an estimate of it
        ("mirrored", "i8"),  # whether it may as well be as far below the host as it seems above
        ("guessed", "f8"),  # the time of its guess, until its first package ties that to its odometry
        ("floor", "f8"),  # where its latest height put the floor, on the z of its odometry frame
        ("floor_time", "f8"),
        ("correction", "f8", 2),  # of its x and y since the last review
        ("sites", SITES),
        ("monitor", MONITOR),
        ("history", HISTORY),
    ]
)
LINK = np.dtype(
    [
        ("latest", "f8"),  # the time of its last range, or of its making
        ("reading", "f8"),  # and that range
        ("count", "i8"),  # of its ranges
        ("interval", "f8"),  # a running mean of the time between its ranges
        ("powers", "f8", 2),  # the first path's and the whole, at the last range that had each, or 0
        ("changes", "f8"),  # how often it is expected to have drawn its mode anew, by its age and its powers
        ("belief", BELIEF),
        ("misfit", "f8"),  # a running mean of its innovations, each scaled and clipped to ±1
        ("window", WINDOW),
    ]
)
STATUS = np.dtype(
    [
        ("tick", "f8"),
        ("drift", "f8", 3),
        ("vertical", "f8"),  # 0 on a plane, else 1
        ("indirect", "i8"),  # whether ranges between neighbors are used
        ("origin", "f8"),  # the host's first stamp, from which all times here are counted
        ("now", "f8"),
        ("reviewed", "f8"),  # when
        ("reviews", "i8"),
        ("turn_variance", "f8"),  # of all neighbors' common turn about the host
        ("fit", "f8", 4),  # this step's ranges, and their innovations' sums
        ("alarm", "i8"),  # whether one of them was on a link that has long been off
        ("height_variance", "f8"),  # of the difference of two heights
        ("mixture", MIXTURE),
        ("site", SITE),
        ("lines", LINE, 2),  # of the first path's power, and of the whole
        ("wander", WANDER),
        ("waiting", "i8"),
        ("queue", "f8", (WAITING, POWERS + 2)),
    ]
)
