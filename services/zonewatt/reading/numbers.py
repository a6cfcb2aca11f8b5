"""Numbers as people and spreadsheets write them. One such as 1,234 has two readings, by its decimal mark."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable

TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+|\d*)([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_LONGEST = 400


def bare(cell: str, units: Collection[str]) -> str:
    """Without its unit, and with any minus sign in front."""
    text = unicodedata.normalize("NFKC", cell[:_LONGEST]).lower().replace("\u2212", "-")
    outer_sign, text = _signed(text)
    for unit in units:
        unit = unicodedata.normalize("NFKC", unit).lower()
        text = text.removeprefix(unit).removesuffix(unit)
    inner_sign, text = _signed(text.strip())
    return outer_sign + inner_sign + text


def _signed(text: str) -> tuple[str, str]:
    """Its minus sign, and the rest. Accountants write -4.25 as (4.25) or 4.25-, but 4,- is a round price."""
    if text[:1] in ("-", "\u2013"):
        return "-", text[1:]
    if text[:1] == "(" and text[-1:] == ")":
        return "-", text[1:-1].strip()
    if text[-1:] == "-" and text[-2:-1] not in ".,":
        return "-", text[:-1].strip()
    return "", text


def is_no_value(cell: str) -> bool:
    """A blank, a word such as `n/a`, or a spreadsheet's error; unlike a number that is misspelt."""
    return cell.startswith("#") or not re.search(r"\d", cell)


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of the texts that can be read in only one way."""
    fitting = ([mark for mark, form in _BY_DECIMAL_MARK.items() if form.fullmatch(text)] for text in texts)
    return {marks[0] for marks in fitting if len(marks) == 1}


def number(text: str, marks: Iterable[str]) -> float:
    """NaN if it is none."""
    for mark in marks:
        if _BY_DECIMAL_MARK[mark].fullmatch(text):
            value = float(re.sub(rf"[^\d{mark}e+-]", "", text).replace(",", "."))
            return value if math.isfinite(value) else math.nan
    return math.nan
