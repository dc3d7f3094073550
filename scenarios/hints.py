"""The ends of error messages: what a user may have meant, and what there is to choose from."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def suggestion(word: str, choices: Iterable[str], prefix: str = "", recorded: bool = False) -> str:
    """The likeliest meaning of a misspelt word, or else the choices.

    `recorded` names are a recording's and not ours: they may be many, and of any case and characters.
    """
    known = list(dict.fromkeys(choices))
    if close := get_close_matches(word if recorded else word.lower(), known, 1):
        return f"did you mean {prefix}{repr(close[0]) if recorded else close[0]}?"
    return f"choose from {listed(known) if recorded else ', '.join(known)}"


def listed(names: Sequence[object]) -> str:
    """The first dozen."""
    return ", ".join(map(str, names[:12])) + ", ..." * (len(names) > 12)


def in_words(noun: str, names: Iterable[object]) -> str:
    """Such as "agent 1", or "agents 1, 2 and 3"."""
    *others, last = map(str, names)
    return f"{noun}s {', '.join(others)} and {last}" if others else f"{noun} {last}"


def some(agents: Iterable[int]) -> str:
    return listed(sorted(agents))
