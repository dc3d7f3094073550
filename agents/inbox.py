"""What a host makes of the bytes and ranges that reach it."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from operator import attrgetter

from protocols import package
from protocols.package import Package, PackageError, Range

MEMORY = 32  # ranges remembered for each pair. One that is older than all of them is passed over


def unpack(packages: Sequence[bytes]) -> list[Package]:
    """The packages that can be read, oldest first. A radio drops garbled frames too."""
    sound = []
    for data in packages:
        try:
            sound.append(package.decode(data))
        except PackageError:
            continue
    sound.sort(key=attrgetter("odometry.t"))
    return sound


class Inbox:
    """Lets each measurement between known agents through once, however often it is relayed."""

    def __init__(self) -> None:
        self._recent: dict[tuple[float, ...], list[tuple[float, ...]]] = {}

    def know(self, agents: Iterable[int]) -> None:
        """From now on, admit the ranges among these agents."""
        known = sorted(agents)
        self._recent = {(a, b): self._recent.get((a, b), []) for a in known for b in known if a < b}

    def fresh(self, ranges: Iterable[Range]) -> list[Range]:
        """Those of `ranges`, each with its lower id first, that are new. In order of time."""
        news = []
        for measured in ranges:
            recent = self._recent.get(measured[1:3])
            if recent is None:
                continue
            key = measured[0:4:3]
            if not recent or key > recent[-1]:
                recent.append(key)
            elif key == recent[-1] or key == recent[place := bisect_left(recent, key)]:
                continue
            elif place or len(recent) < MEMORY:
                recent.insert(place, key)
            else:
                continue
            if len(recent) > MEMORY:
                del recent[0]
            news.append(measured)
        news.sort()
        return news
