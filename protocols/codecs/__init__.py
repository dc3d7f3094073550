"""The ways in which a package becomes bytes. Each is a module here, and an entry in `CODECS`."""

from copy import deepcopy
from inspect import signature

from protocols import plugins
from protocols.codecs.checked import Checked
from protocols.codecs.compact import Compact
from protocols.codecs.interface import Codec
from protocols.codecs.standard import Exact, Standard
from protocols.failures import guarded

STANDARD = "standard"
CODECS: dict[str, type[Codec]] = {STANDARD: Standard, "compact": Compact}


def make_codec(name: str, settings: object, exact: bool = False) -> Codec:
    """A user's gets the `settings` if its `__init__` takes an argument. Only the standard one can be `exact`."""
    if name in CODECS:
        return Exact() if exact and name == STANDARD else CODECS[name]()
    if (own := plugins.find(plugins.CODEC, name)) is None:
        return Standard()  # for a stored run's figures
    arguments = [settings] * bool(signature(own).parameters)
    writer, reader = (plugins.own_copy(plugins.CODEC, name) for _ in range(2))
    return Checked(
        guarded(writer, "__init__", *deepcopy(arguments)), guarded(reader, "__init__", *deepcopy(arguments))
    )
