"""The ways in which agents share the air by themselves. Each is a module here, and an entry in `STATIONS`."""

from protocols.access.adaptive import AdaptiveSlots
from protocols.access.interface import Access
from protocols.access.jittered import JitteredBroadcast
from protocols.access.token_ring import TokenRing

STATIONS: dict[str, type[Access]] = {
    "token": TokenRing,
    "random": JitteredBroadcast,
    "adaptive": AdaptiveSlots,
}
