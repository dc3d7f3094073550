"""The aligned filter: it uses each package and range at its own time, calibrates its sensors, and needs no guess.

docs/aligned.md states its mathematics, and which module holds each part.
"""
