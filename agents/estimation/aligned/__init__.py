"""The aligned filter: it uses each package and range at its own time, and needs no first guess.

It works in the host's odometry frame, where the host's dead-reckoned pose is exact by definition and its
drift falls on the neighbors. A neighbor's state is (θ, x, y, z): the yaw of its odometry frame, and its
position at its newest package. The last state, behind all the neighbors', is the bias common to all ranges.
"""
