"""Our codecs' machine code between a `Package` and bytes."""

from protocols.codecs.buffer import Buffer
from protocols.codecs.standard import Standard
from protocols.rows import PackageRows, as_package, fill_package

STANDARD = Standard()


def encode(package, codec=STANDARD):
    buffer = Buffer()
    type(codec).encode.entry(codec, fill_package(PackageRows(), package), buffer)
    return bytes(buffer)


def fitted(package, room, codec=STANDARD):
    """As plain Python gives it, which is how a slot's length is found."""
    buffer = Buffer()
    codec.fit(fill_package(PackageRows(), package), room, buffer)
    return bytes(buffer)


def decode(data, codec=STANDARD):
    """None if the bytes are no package."""
    buffer, rows = Buffer(), PackageRows()
    buffer.fill(data)
    return as_package(rows) if codec.decode(buffer, rows) else None
