"""What the compiled step keeps beside x and P: of each agent, of each link, and of the whole."""

import numpy as np

from agents.estimation.aligned.excess import BELIEF
from agents.estimation.aligned.faults import MONITOR
from agents.estimation.aligned.health import HEALTH
from agents.estimation.aligned.heights import ALTIMETER
from agents.estimation.aligned.histories import HISTORY
from agents.estimation.aligned.layout import SHARED_OFFSETS
from agents.estimation.aligned.mixture import MIXTURE
from agents.estimation.aligned.modes import SITE
from agents.estimation.aligned.odds import NORM, VERDICT
from agents.estimation.aligned.powers import LINE
from agents.estimation.aligned.priors import SITES
from agents.estimation.aligned.timing import OFFSET
from agents.estimation.aligned.trends import TREND
from agents.estimation.aligned.walls import PAST, WALL
from agents.estimation.aligned.wander import WANDER
from agents.estimation.aligned.window import WINDOW
from agents.estimation.soundness import REACH
from protocols.rows import RangeRow

WAITING = 128  # ranges that may wait for a package to tell where one of their ends was

TRACK = np.dtype(
    [
        ("id", "i8"),
        ("placed", "i8"),  # whether the state holds an estimate of it
        ("astray", "i8"),  # whether that estimate is out of its ranges' reach
        ("mirrored", "i8"),  # whether it may as well be as far below the host as it seems above
        ("guessed", "f8"),  # the time of its guess, until its first package ties that to its odometry
        ("correction", "f8", 2),  # of its x and y since the last review
        ("sites", SITES),
        ("health", HEALTH),
        ("altimeter", ALTIMETER),
        ("wall", WALL),
        ("reach", REACH),
        ("clock", OFFSET),
        ("monitor", MONITOR),
        ("history", HISTORY),
    ]
)
LINK = np.dtype(
    [
        ("latest", "f8"),  # the time of its last range, or of its making
        ("reading", "f8"),  # and that range
        ("jumping", "f8"),  # the running share of its ranges that no motion leads to from the one before
        ("repeated", "f8"),  # when that was last repeated
        ("count", "i8"),  # of its ranges
        ("interval", "f8"),  # a running mean of the time between its ranges
        ("powers", "f8", 2),  # the first path's and the whole, at the last range that had each, or 0
        ("changes", "f8"),  # how often it is expected to have drawn its mode anew, by its age and its powers
        ("belief", BELIEF),
        ("misfit", "f8"),  # a running mean of its innovations, each scaled and clipped to ±1
        ("trend", TREND),
        ("verdict", VERDICT),
        ("evidence", "f8"),  # of its last power
        ("past", PAST),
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
        # How many agents call for a diagnosis, are distrusted, and are suspects, and whether one is lost.
        *[(name, "i8") for name in ("restless", "distrusted", "suspected", "lost")],
        ("examined", "i8"),  # diagnoses since the last that found anything
        ("norm", NORM),
        ("astray", "i8"),  # whether a track is
        ("height_variance", "f8"),  # of the difference of two heights
        ("mixture", MIXTURE),
        ("site", SITE),
        ("lines", LINE, 2),  # of the first path's power, and of the whole
        ("wander", WANDER),
        ("convinced", "i8"),  # reviews for which the ranges have spoken for an offset in time
        ("offsets", OFFSET, SHARED_OFFSETS),
        ("waiting", "i8"),
        ("queue", RangeRow.dtype, WAITING),
    ]
)
