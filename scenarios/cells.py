"""Numbers, times and names in cells of text, in the spellings that people and spreadsheets use."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from protocols.messages import Array

BLANKS = {"", "na", "nan", "nat", "n/a", "#n/a", "null", "none", "-", "--"}
SHEET_ERROR = r"#(?:[A-ZÄÖÜ¡¿/0]+[!?]|N/[AD]|NV|#{3,})"  # such as #DIV/0!, or the #### of a narrow column
TIME_OF_DAY = re.compile(
    r"(?:(\d{1,3}):|(?=.*[.,]))([0-5]?\d):([0-5]\d(?:[.,]\d+)?) ?([AP]M)?", re.IGNORECASE
)
LOOSE_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:T| +)(\d\d?):(\d\d?)(?::(\d\d?))?(.*)"
)  # with few zeros
DAY = 86_400
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # ways to write a negative number
SPACES = str.maketrans({"\u2212": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'\u2019"))
ANSWERS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai"), "1") | dict.fromkeys(
    ("false", "f", "no", "n", "falsch", "faux"), "0"
)
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


class CellError(ValueError):
    """A cell that cannot be read: its place in the column, and what to say of it."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def numbers(cells: Sequence[str], decimal_comma: bool, large: bool = False) -> Array:
    """NaN for a blank. A file has one decimal mark, and the other may only group thousands.

    One such mark alone is unclear, unless the numbers are known to be `large`, as millimetres are.
    """
    if not decimal_comma:
        try:
            return np.array(cells, np.float64)
        except ValueError:
            pass
    decimal, group = ",." if decimal_comma else ".,"
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        text = cell.strip().translate(SPACES)
        if negative := ACCOUNTING.fullmatch(text):
            text = f"-{negative[1] or negative[2]}"
        if group in text:
            whole, mark, fraction = text.partition(decimal)
            if not GROUPED.fullmatch(whole) or not (large or mark or whole.count(group) > 1):
                raise CellError(
                    index,
                    f"is unclear in a file with '{decimal}' as its decimal mark: "
                    f"use one mark, and no thousands separators",
                )
            text = whole.replace(group, "") + mark + fraction
        try:
            values[index] = np.nan if is_blank(text) else float(text.replace(decimal, "."))
        except ValueError:
            raise CellError(index, "is not a number: write one, with no unit") from None
    return values


def shares(cells: Sequence[str], decimal_comma: bool, in_percent: bool) -> Array:
    """Numbers that may also be a yes or a no, or have a percent sign. They are in percent if their column is."""
    whole, spelt = 100 if in_percent else 1, {}
    for cell in dict.fromkeys(cells):
        text = cell.strip().lower()
        scale = whole if text in ANSWERS else whole / 100 if text.endswith("%") else 1
        spelt[cell] = ANSWERS.get(text, text.removesuffix("%")), scale
    texts, scales = zip(*map(spelt.__getitem__, cells), strict=True)
    return np.asarray(numbers(texts, decimal_comma) * scales)


def has_decimal_commas(wanted: Sequence[str], others: Sequence[str], delimiter: str) -> bool | None:
    """Whether commas are the decimal mark, by the cells that can be read only one way: the wanted, or else others.

    None if points may group thousands as well as not.
    """
    if delimiter != ";" and "," not in "".join([*wanted, *others]):
        return False
    for votes in map(_marks, (wanted, others)):
        if votes[",", True] or votes[".", True]:
            return votes[",", True] > votes[".", True]
    unclear = _marks(wanted)
    return None if unclear[".", False] and delimiter == ";" else unclear[",", False] > 0 and delimiter != ","


def _marks(cells: Sequence[str]) -> Counter[tuple[str, bool]]:
    """How often each mark is a number's last, and whether it can then only be the decimal mark."""
    votes = Counter[tuple[str, bool]]()
    for cell in cells:
        text = cell.strip().translate(SPACES).removesuffix("%")
        if found := re.fullmatch(r"[-+]?[\d.,]*([.,])\d+([eE][-+]?\d+)?", text):
            votes[found[1], not GROUPED.fullmatch(text) or ("," in text and "." in text)] += 1
    return votes


def is_blank(cell: str) -> bool:
    """A spreadsheet's error is one."""
    text = cell.strip()
    return text.lower() in BLANKS or (text[0] == "#" and bool(re.fullmatch(SHEET_ERROR, text)))


def is_clock_time(cell: str) -> bool:
    return bool(re.match(r"\s*(\d{4}-\d\d?-\d\d?|\d{8}T|\d+[./]\d+[./]\d+ +\d+:|\d+:\d\d)", cell))


def clock_times(cells: Sequence[str]) -> Array:
    """Seconds since 1970, or for a time with no date since midnight. A date with no zone is taken as UTC."""
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = np.nan if is_blank(cell) else _seconds(cell.strip())
        except ValueError:
            raise CellError(
                index, "is not an ISO time: write seconds, or a time like 2024-05-31T14:03:27.250"
            ) from None
    return values


def past_midnight(times: Array) -> Array:
    """Times of day that lie on both sides of midnight count on."""
    early, late = times < DAY / 4, (times > 3 * DAY / 4) & (times < DAY)
    return times + DAY * early if late.any() and (early | late | np.isnan(times)).all() else times


def _seconds(text: str) -> float:
    if found := TIME_OF_DAY.fullmatch(text):
        hours = int(found[1] or 0)
        if found[4]:
            hours = hours % 12 + 12 * (found[4].upper() == "PM")
        return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))
    if found := LOOSE_DATE.fullmatch(text):
        text = "{}-{:0>2}-{:0>2} {:0>2}:{:0>2}:{:0>2}{}".format(*found.groups("0")[:-1], found[7])
    moment = datetime.fromisoformat(text.removesuffix(" UTC"))
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def as_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_MARKS) else value


def from_cell(text: str) -> str:
    """The inverse of `as_cell`."""
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_MARKS) else text
