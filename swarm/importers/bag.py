"""ROS bags as a source, through the rosbags library. A stream is a topic."""

import re
import shutil
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from protocols.settings import InputError
from scenarios.csv_header import NAME
from swarm.importers.mapping import Mapping
from swarm.importers.recording import Guess, Recording, Request, Stream, Table, names
from swarm.importers.ros_guesses import guess_topics

INSTALL = 'pip install "rosbags>=0.11.9,<0.12"'

try:
    from rosbags import rosbag1, rosbag2
    from rosbags.rosbag2.reader import zstd  # type: ignore[attr-defined]

    from swarm.importers.ros_types import MessageType, getter
except ImportError:
    raise InputError(f"bags need the rosbags library: {INSTALL}") from None

# Of rosbags. 0.11.0 compiles a bag's definitions as it opens it, before we can check them.
OLDEST = (0, 11, 9)
REPAIRS = {".bag": "rosbag reindex", ".mcap": "mcap recover", ".db3": "sqlite3's .recover"}
PACKED = (".zstd", ".zst")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # Without its metadata.yaml, nothing else says that each message is packed.


class Bags(Recording):
    def open(self, paths: Sequence[Path], mapping: Mapping) -> None:
        if tuple(map(int, re.findall(r"\d+", version("rosbags")))) < OLDEST:
            raise InputError(f"rosbags {version('rosbags')} is too old: {INSTALL}")
        self._texts, self._declared = mapping.types, Counter[str]()
        self._types: dict[tuple[Any, ...], MessageType] = {}
        # By topic, each with its reader.
        self._connections: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
        self._readers = {file: self._reader(file) for path in paths for file in self._storage(path)}
        for reader in self._readers.values():
            for connection in reader.connections:
                self._connections[connection.topic].append((reader, connection))
        for topic, own in sorted(self._connections.items()):
            self._declared[topic] = max(self._declared[topic], sum(link.msgcount for _, link in own))
            self.streams[topic] = Stream(own[0][1].msgtype, self._declared[topic])

    def fields(self, stream: str) -> list[str]:
        first, *others = (self._type(*own).fields for own in self._connections[stream])
        return [field for field in first if all(field in fields for fields in others)]

    def read(self, requests: Sequence[Request]) -> list[Table]:
        collectors, by_topic = [Collector(request) for request in requests], defaultdict(list)
        for request, collector in zip(requests, collectors, strict=True):
            by_topic[request.stream].append(collector)
        seen, broken = Counter[str](), Counter[str]()
        for topic, kind, recorded, data in self._messages(list(by_topic)):
            seen[topic] += 1
            try:
                message = kind.decode(zstd.decompress(data) if data[:4] == ZSTD_MAGIC else data)
            except Exception:
                broken[topic] += 1
                continue
            for collector in by_topic[topic]:
                collector.add(message, recorded / 10**9)
        for topic in by_topic:
            self._account(topic, seen[topic], broken[topic])
        return [collector.table() for collector in collectors]

    def guesses(self) -> Iterator[Guess]:
        return guess_topics(self, list(self.streams))

    def _storage(self, path: Path) -> list[Path]:
        """A folder's own files, unless compressed: in a folder, rosbags skips a topic whose QoS is misstated."""
        if not path.is_dir():
            return [path]
        files = sorted(file for file in path.iterdir() if _suffix(file) in REPAIRS)
        if (path / "metadata.yaml").exists():
            try:
                with rosbag2.Reader(path) as folder:  # It loads YAML with the safe loader.
                    for connection in folder.connections:
                        self._declared[connection.topic] += connection.msgcount
                    return [path] if folder.compression_mode else _plainest(files)
            except Exception as error:
                self.account.warn(f"{path / 'metadata.yaml'} is not used ({_cause(error)})")
        if not files:
            raise InputError(f"{path} holds no .bag, .db3 or .mcap file that can be read: name a bag")
        return _plainest(files)

    def _reader(self, path: Path) -> Any:
        suffix = "" if path.is_dir() else _suffix(path)
        if not path.is_dir() and suffix not in REPAIRS:
            raise InputError(f"{path} is not a bag: name a .bag, .db3 or .mcap file, or a ROS 2 bag's folder")
        try:
            reader = rosbag1.Reader if suffix == ".bag" else rosbag2.Reader
            return self.enter_context(reader(self._plain(path, suffix)))
        except Exception as error:
            if "Profile is not ros2" in str(error):
                raise InputError(
                    f"{path} is an MCAP file of another profile than ROS 2's, such as ROS 1's, which cannot be read: "
                    "import the .bag that it was converted from"
                ) from None
            raise InputError(
                f"{path} is cut short or damaged ({_cause(error)}): "
                f"copy it again, or correct it with {REPAIRS.get(suffix, 'ros2 bag reindex')}"
            ) from None

    def _plain(self, path: Path, suffix: str) -> Path:
        """Unpacked, and with nothing in its name that would trouble the URI which rosbags pastes it into."""
        packed = suffix and path.suffix in PACKED
        if not packed and not set("?#%") & set(str(path)):
            return path
        plain = Path(self.enter_context(TemporaryDirectory()), "bag" + suffix)
        if packed:
            with zstd.open(path) as source, plain.open("wb") as target:
                shutil.copyfileobj(source, target)
        else:
            plain.symlink_to(path.resolve())
        return plain

    def _type(self, reader: Any, connection: Any) -> MessageType:
        key = (connection.msgtype, connection.msgdef, ros1 := isinstance(reader, rosbag1.Reader))
        if key not in self._types:
            try:
                self._types[key] = MessageType(connection, self._texts, ros1)
            except InputError as error:
                raise InputError(f"{connection.topic} {error}") from None
        return self._types[key]

    def _messages(self, topics: list[str]) -> Iterator[tuple[str, MessageType, int, bytes]]:
        for path, reader in self._readers.items():
            wanted = [own for topic in topics for owner, own in self._connections[topic] if owner is reader]
            kinds = {own.id: self._type(reader, own) for own in wanted}
            if not wanted:  # To rosbags, none means all.
                continue
            try:
                for connection, recorded, data in reader.messages(wanted):
                    yield connection.topic, kinds[connection.id], recorded, data
            except Exception as error:
                self.account.warn(
                    f"{path} is cut short or damaged ({_cause(error)}), and is read up to there"
                )

    def _account(self, topic: str, seen: int, broken: int) -> None:
        if broken == seen > 0:
            raise InputError(
                f"no message of {topic} fits the definition of {self.streams[topic].type}: "
                "under [types], put the .msg text of the release that recorded it"
            )
        self.account.skip(topic, broken, f"of {seen} messages that cannot be decoded")
        if seen < self._declared[topic]:
            self.account.warn(
                f"{topic} has {seen} messages of the {self._declared[topic]} that the bag declares: "
                "copy the whole bag again, or run ros2 bag reindex if its metadata.yaml is stale"
            )


class Collector:
    """A request's columns as they grow. A message gives one row, or one for each entry of its lists."""

    def __init__(self, request: Request) -> None:
        self._request, self._recorded = request, array("d")
        self._getters = [getter(field) for field in request.kinds]
        self._columns: list[Any] = [[] if kind == NAME else array("d") for kind in request.kinds.values()]

    def add(self, message: Any, recorded: float) -> None:
        values = [get(message) for get in self._getters]
        count = min((len(value) for value in values if type(value) is list), default=1)
        self._recorded.extend(repeat(recorded, count))
        for field, column, value in zip(self._request.kinds, self._columns, values, strict=True):
            try:
                column.extend(value[:count] if type(value) is list else repeat(value, count))
            except TypeError:
                raise InputError(
                    f"{field} of {self._request.stream} is not a number: name another field"
                ) from None

    def table(self) -> Table:
        columns = {
            field: names(column) if kind == NAME else np.array(column)
            for (field, kind), column in zip(self._request.kinds.items(), self._columns, strict=True)
        }
        return Table(columns, {}, np.array(self._recorded))


def _suffix(file: Path) -> str:
    return Path(file.stem).suffix if file.suffix in PACKED else file.suffix


def _plainest(files: list[Path]) -> list[Path]:
    """Without a packed file whose unpacked copy lies beside it."""
    return [file for file in files if file.suffix not in PACKED or file.with_suffix("") not in files]


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:120].rstrip(".") or type(error).__name__
