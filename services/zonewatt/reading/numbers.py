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
    text = unicodedata.normalize("NFKC", cell[:_LONGEST]).lower().replace("\u2212", "-")
    sign, text = ("-", text[1:]) if text[:1] == "-" else ("", text)
    for unit in units:
        unit = unicodedata.normalize("NFKC", unit).lower()
        text = text.removeprefix(unit).removesuffix(unit)
    return sign + text.strip()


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
