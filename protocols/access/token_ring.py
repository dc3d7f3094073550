"""A token ring with no roster and no master: whoever holds the token ranges with each higher id."""

from math import inf

from protocols.access.interface import Access, HeaderRows
from protocols.access.station import Kind, Timing
from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Row
from protocols.compiling.tables import Keyed
from protocols.messages import EVERYONE

STRIKES = 4  # polls and passes in a row that a member may leave unanswered
SILENCE = 4  # slots, and up to as many again, after which the token counts as lost
OPENINGS = 8  # after an invitation, in any of which a stranger may join
INVITATION_SHARE = 0.025  # of the time, while nobody joins
LEAST_CHANCE = 1 / 8  # with which a stranger takes up an invitation, however often it has failed
NOBODY = -1

# What a station does when it is next woken.
WAITING = 0  # It makes a token, or begins its turn with the one that it was passed.
JOINING = 1  # It takes up an invitation.
INVITING = 2  # It holds the token and has invited strangers, so it goes on to its polls.
CALLING = 3  # It holds the token, and polls the next member or passes the token on.


class Member(Row):
    """What a station knows of another that it has heard. The times are when that last happened."""

    agent: int
    held: float = -inf
    polled: float = -inf
    invited: float = -inf
    strikes: int
    is_due: bool  # whether it has yet to be polled in this turn


class TokenRing(Access):
    """The token goes to the member that has been without it longest, which is a ring where all hear all.

    A station that hears nothing for a while makes a token, and a holder that overhears another gives its own up.
    Those two rules repair a lost token, a doubled one and a partition. All waits have a random part, so that two
    holders do not stay in step.
    """

    _slot: float
    _turnaround: float
    _beat: float  # a short frame, and the pause after it
    _members: Keyed[Member]
    _state: int = WAITING
    _called: int = NOBODY  # the member that its last frame asked for a response
    _patience: float  # the silence after which it makes a token
    _invitation: float = -inf  # when the last was, whoever sent it
    _addressed: float = -inf  # when a frame was last meant for this station
    _attempts: int  # to join, since then

    protocol = "binding"

    def __init__(self, agent: int, timing: Timing, seed: int, now: float) -> None:
        super().__init__(agent, timing, seed, now)
        self._slot = timing.slot
        self._turnaround = timing.turnaround
        self._beat = timing.signal + timing.turnaround
        self._draw_patience()
        self.alarm = now + self._patience

    @compiled
    def may_send(self, until: float) -> bool:
        """It may be polled at any time."""
        return True

    @compiled
    def wake(self, now: float, header: HeaderRows) -> bool:
        if self._state == JOINING:
            self._listen(now)
            header.address(Kind.JOIN, self.agent, EVERYONE)
            return True
        if self._state == WAITING and self._invites(now):
            header.address(Kind.INVITATION, self.agent, EVERYONE)
            return True
        if self._state != CALLING:
            self._state = CALLING
            for member in self._members:
                member.is_due = member.agent > self.agent
        elif self._members.at(self._called).strikes >= STRIKES:
            self._members.discard(self._called)
        if not self._members:
            self._listen(now)
            return False
        self._call_next(now, header)
        return True

    @compiled
    def hear(self, header: HeaderRows, start: float, now: float) -> None:
        """Any frame of another holder, its successor's included, cuts this station's turn short."""
        kind = header.kind
        if kind == Kind.JOIN and not self._members.has(header.sender):
            self._invitation = -inf  # More may be waiting.
        member = self._members.at(header.sender)
        member.agent = header.sender
        member.strikes = 0
        if kind in (Kind.POLL, Kind.FINAL, Kind.RETURN, Kind.TOKEN, Kind.INVITATION):
            member.held = now
        is_addressed = header.receiver == self.agent
        if is_addressed:
            self._addressed = now
            self._attempts = 0

        is_response = is_addressed and self._state in (INVITING, CALLING)
        if is_response and kind == Kind.ANSWER:
            self.alarm = member.polled + self._slot
        elif kind != Kind.JOIN and not (is_response and kind == Kind.REPORT):
            self._listen(now)
            if is_addressed and kind == Kind.TOKEN:
                self.alarm = now + self._turnaround
            elif kind == Kind.INVITATION:
                self._consider(member, now)

    @compiled
    def _invites(self, now: float) -> bool:
        """Begin a turn with the token. Return whether that opens with an invitation."""
        self._draw_patience()
        window = (1 + OPENINGS) * self._beat
        if self._members and now - self._invitation <= window / INVITATION_SHARE:
            return False
        self._state = INVITING
        self._invitation = now
        self.alarm = now + window
        return True

    @compiled
    def _call_next(self, now: float, header: HeaderRows) -> None:
        """Poll the due member that has waited longest, or else pass the token. Any frame takes the strike back."""
        member = self._longest_unpolled()
        if member.is_due:
            member.is_due = False
            member.polled = now
            header.address(Kind.POLL, self.agent, member.agent)
            beats = 2
        else:
            member = self._successor()
            header.address(Kind.TOKEN, self.agent, member.agent)
            beats = 4
        member.strikes += 1
        self._called = member.agent
        self.alarm = now + self._beat * (beats + self._chance())

    @compiled
    def _longest_unpolled(self) -> Member:
        """Return that one of the members that are due, or any member if none is."""
        chosen = self._members[0]
        for member in self._members:
            if member.is_due and (member.polled < chosen.polled or not chosen.is_due):
                chosen = member
        return chosen

    @compiled
    def _successor(self) -> Member:
        chosen = self._members[0]
        for member in self._members:
            if member.held < chosen.held or (member.held == chosen.held and member.agent < chosen.agent):
                chosen = member
        return chosen

    @compiled
    def _listen(self, now: float) -> None:
        self._state = WAITING
        self.alarm = now + self._patience

    @compiled
    def _consider(self, inviter: Member, now: float) -> None:
        """Whoever has been ignored since this holder's last invitation is a stranger, and backs off as it fails."""
        if self._addressed <= inviter.invited and self._chance() < max(
            2.0 ** (1 - self._attempts), LEAST_CHANCE
        ):
            self._state = JOINING
            self._attempts += 1
            self.alarm = now + self._turnaround + self._beat * int(OPENINGS * self._chance())
        inviter.invited = now
        self._invitation = now

    @portable
    def _draw_patience(self) -> None:
        self._patience = SILENCE * self._slot * (1 + self._chance())
