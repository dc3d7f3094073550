"""The halls in which the aligned filter is reported. Each blocks a third to two thirds of six agents' ranges."""

from collections.abc import Iterator

SIX = {"duration": 60, "flight.count": 6, "flight.speed": 1.3, "channel.kind": "budget"}


def boxes(*outlines: tuple[float, float, float, float], **stuff: object) -> Iterator[dict]:
    """Boxes 5 m high, each from its least x and y to its greatest."""
    return ({"low": [x, y, 0], "high": [far_x, far_y, 5], **stuff} for x, y, far_x, far_y in outlines)


HALLS = {
    "`warehouse`": ("warehouse", {}),
    "Rooms": (
        "flow-deck",
        SIX
        | {
            "flight.room": [12, 8, 3],
            "channel.preset": "graz",
            "obstacles": [*boxes((-2.2, -5, -2, 0.8), (2, -0.8, 2.2, 5), material="wall")],
        },
    ),
    "Depot": (
        "flow-deck",
        SIX
        | {
            "flight.room": [16, 11, 3.5],
            "flight.style": "waypoints",
            "flight.spacing": 5,
            "obstacles": [*boxes((-6, -0.4, -1, 0.4), (2.5, -0.4, 6, 0.4), (-3, 3.5, -2.4, 6), excess=0.4)],
        },
    ),
    "Plant": (
        "flow-deck",
        SIX
        | {
            "flight.room": [14, 10, 3],
            "flight.spacing": 4,
            "channel.preset": "ghent",
            "obstacles": [
                *boxes((-3, -3, -2, -1), (1.8, 0.6, 3, 2.4), (-0.8, -0.5, 0.6, 0.5), material="metal"),
                *boxes((2.2, -4, 2.44, -1.6), (-6, -0.1, -4, 0.14), material="brick"),
            ],
        },
    ),
}
