"""Findings that need no blame: what the filter corrects or leaves out by itself, if it is gross or lasts."""

from typing import Any

from agents.estimation.aligned import timing
from agents.estimation.aligned.findings import Finding, note
from agents.estimation.aligned.layout import HOST, link_index
from agents.estimation.aligned.odds import FRESH, UNSTEADY
from agents.estimation.aligned.priors import climbs_backward
from agents.estimation.joint import Records
from protocols.compiling.functions import inlined
from protocols.messages import Array

LATE = 0.25  # seconds by which an agent's stamps are off
STUCK = 2.0  # seconds for which a link's ranges repeat one value
DOUBTED = 0.5  # seconds for which heights or odometry are left out
JUMPY = 0.25  # the share of jumps among rows of odometry, or among ranges
BRISK = 0.15  # seconds that readings last at most, for a frozen one to be a fault and not just a long wait


@inlined
def note_sensors(x: Array, tracks: Records, index: int, status: Any) -> None:
    """Note what is wrong with one agent's heights, stamps and odometry."""
    track, now = tracks[index], status.now
    if now - track.altimeter.doubted > DOUBTED and now - track.altimeter.heard < FRESH:
        note(track.health, Finding.HEIGHT, now)
    if abs(timing.own_offset(x, tracks, status, index)) > LATE:
        note(track.health, Finding.LATE, now)
    if climbs_backward(x, track.sites, index):
        note(track.health, Finding.CLIMB, now)
    if track.monitor.frozen and now - track.monitor.thawed > DOUBTED and track.monitor.duration < BRISK:
        note(track.health, Finding.FROZEN, now)
    if track.monitor.jumping > JUMPY and index != HOST:
        note(track.health, Finding.SHARED_ID, now)
        track.health.lost |= not track.health.barred


@inlined
def note_radio(tracks: Records, links: Records, index: int, now: float) -> None:
    """A radio is at fault if all of its ranges repeat, or if most jump about while other radios' do not."""
    heard = stuck = jumpy = steady_elsewhere = 0
    for b in range(len(tracks)):
        for a in range(b):
            link = links[link_index(a, b)]
            if link.count and now - max(link.latest, link.repeated) < FRESH:
                if index in (a, b):
                    heard += 1
                    stuck += link.repeated - link.latest > STUCK
                    jumpy += link.jumping > JUMPY
                else:
                    steady_elsewhere += link.jumping < UNSTEADY
    health = tracks[index].health
    if stuck == heard > (index == HOST):
        note(health, Finding.STUCK, now)
    if steady_elsewhere and 2 * jumpy > max(heard, 2):
        note(health, Finding.ERRATIC, now)
        health.lost |= not health.barred
