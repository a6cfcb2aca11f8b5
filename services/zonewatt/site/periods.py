"""Things that repeat by the local clock: comfort bands, prices and caps.

A period runs from `from` up to, but not including, `to`. One that crosses midnight belongs to the
day on which it starts.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from zonewatt.site.fields import Celsius, Section, Watts
from zonewatt.site.problems import Problem, ProblemsError

DAY_MIN = 24 * 60
WEEK_MIN = 7 * DAY_MIN
LARGEST_PRICE = 1e9
#: The number of the day that stands for any of the site's holidays.
HOLIDAY = 7
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}


def _minutes(value: Any) -> int:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", str(value).strip())
    if not match or (minutes := int(match[1]) * 60 + int(match[2])) > DAY_MIN:
        raise ValueError(f"'{value}' is not a time of day from 00:00 to 24:00")
    return minutes


def _day(word: str) -> int:
    for number, name in enumerate(_DAYS):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(f"'{word}' is not a day; write mon, tue, ..., a range such as mon-fri, or weekend")


def _days(value: Any) -> list[int]:
    days: set[int] = set()
    for entry in value if isinstance(value, list) else str(value).split(","):
        word = str(entry).strip().lower()
        if word in ("holiday", "holidays"):
            days.add(HOLIDAY)
            continue
        first, _, last = _GROUPS.get(word, word).partition("-")
        start = _day(first.strip())
        end = _day((last or first).strip())
        days.update((start + offset) % 7 for offset in range((end - start) % 7 + 1))
    return sorted(days)


class Period(Section):
    start_min: Annotated[int, BeforeValidator(_minutes), Field(alias="from")]
    end_min: Annotated[int, BeforeValidator(_minutes), Field(alias="to")]
    days: Annotated[tuple[int, ...], BeforeValidator(_days), Field(min_length=1)] = tuple(range(7))

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if self.start_min == self.end_min:
            raise ValueError("'from' and 'to' are the same; a whole day is 00:00 to 24:00")
        return self

    @property
    def length_min(self) -> int:
        return (self.end_min - self.start_min) % DAY_MIN or DAY_MIN

    def spans(self) -> list[tuple[int, int]]:
        """Where the period lies, in minutes since Monday 00:00."""
        length = self.length_min
        spans = []
        for day in self.days:
            if day == HOLIDAY:
                continue
            start = (day * DAY_MIN + self.start_min) % WEEK_MIN
            spans.append((start, min(start + length, WEEK_MIN)))
            if start + length > WEEK_MIN:
                spans.append((0, start + length - WEEK_MIN))
        return spans


class BandPeriod(Period):
    low_c: Celsius
    high_c: Celsius

    @model_validator(mode="after")
    def _upright(self) -> Self:
        if self.low_c > self.high_c:
            raise ValueError(f"low_c {self.low_c:g} is above high_c {self.high_c:g}")
        return self


class PricePeriod(Period):
    price: Annotated[float, Field(ge=-LARGEST_PRICE, le=LARGEST_PRICE)]


class CapPeriod(Period):
    cap_w: Watts


P = TypeVar("P", bound=Period)


def week_of(periods: Sequence[Period]) -> list[tuple[int, int, int]]:
    """(start, end, index of the period) through the week, in order."""
    return sorted((*span, index) for index, period in enumerate(periods) for span in period.spans())


def _clock(minute: int) -> str:
    return f"{_DAYS[minute // DAY_MIN % 7].title()} {minute % DAY_MIN // 60:02}:{minute % 60:02}"


def overlaps(periods: Sequence[Period]) -> Iterator[Problem]:
    first_at: dict[tuple[int, int], int] = {}
    reach = 0
    holder = 0
    for start, end, index in week_of(periods):
        if start < reach:
            first_at.setdefault((min(holder, index), max(holder, index)), start)
        reach, holder = max((reach, holder), (end, index))
    dated = sorted(
        (p.start_min, p.start_min + p.length_min, i) for i, p in enumerate(periods) if HOLIDAY in p.days
    )
    for (_, end, one), (start, _, other) in pairwise(dated):
        if start < end:
            yield Problem(
                (max(one, other),),
                f"periods {min(one, other) + 1} and {max(one, other) + 1} overlap on holidays",
            )
    for (earlier, later), minute in first_at.items():
        yield Problem((later,), f"periods {earlier + 1} and {later + 1} overlap at {_clock(minute)}")


def overlaps_and_gaps(periods: Sequence[Period]) -> Iterator[Problem]:
    if dated := [index for index, period in enumerate(periods) if HOLIDAY in period.days]:
        yield Problem((dated[0], "days"), "holidays are for schedules; tariffs and caps follow the week")
        return
    yield from overlaps(periods)
    week = week_of(periods)
    reach = 0
    found = set()
    for start, end, index in [*week, (WEEK_MIN, WEEK_MIN, week[-1][2])]:
        # A gap that comes back every day is one fault.
        if start > reach and (index, start % DAY_MIN) not in found:
            found.add((index, start % DAY_MIN))
            yield Problem((index,), f"there is a gap: no period covers {_clock(reach)} to {_clock(start)}")
        reach = max(reach, end)


Check = Callable[[Sequence[Period]], Iterator[Problem]]


def _free_of(check: Check) -> AfterValidator:
    def validate(periods: list[P]) -> list[P]:
        if problems := list(check(periods)):
            raise ProblemsError(problems)
        return periods

    return AfterValidator(validate)


Schedule = Annotated[list[BandPeriod], _free_of(overlaps)]
Prices = Annotated[list[PricePeriod], Field(min_length=1), _free_of(overlaps_and_gaps)]
Caps = Annotated[list[CapPeriod], Field(min_length=1), _free_of(overlaps_and_gaps)]
