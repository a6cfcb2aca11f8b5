"""The demand charges of a tariff. Each has a peak of its own, in each billing month."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from zonewatt.site.fields import Section, Watts
from zonewatt.site.periods import DAY_MIN, HOLIDAY, Period

Money = Annotated[float, Field(ge=0, le=1e12)]
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip


def _month(word: str) -> int:
    for number, name in enumerate(_MONTHS, 1):
        if word == str(number) or (len(word) >= 3 and name.startswith(word)):
            return number
    raise ValueError(f"'{word}' is not a month; write jan, feb, ..., or a range such as nov-mar")


def _months(value: Any) -> list[int]:
    months: set[int] = set()
    for entry in value if isinstance(value, list | tuple) else str(value).split(","):
        first, _, last = str(entry).lower().partition("-")
        start = _month(first.strip())
        end = _month((last or first).strip())
        months.update((start - 1 + offset) % 12 + 1 for offset in range((end - start) % 12 + 1))
    return sorted(months)


class PriceStep(Section):
    from_w: Watts
    #: For the month, whatever the demand within the step.
    price: Money


class Ratchet(Section):
    """A month is billed for no less than this share of the highest peak in so many months before it."""

    share: Annotated[float, Field(gt=0, le=1)]
    months: Annotated[int, Field(ge=1, le=60)]


class DemandCharge(Section):
    #: For each kW, each month.
    price: Money | None = None
    steps: Annotated[list[PriceStep], Field(min_length=1, max_length=100)] | None = None
    #: A lower demand is billed as this.
    floor_w: Watts = 0.0
    #: The demand is the mean of this many days' highest windows.
    peaks: Annotated[int, Field(ge=1, le=28)] = 1
    months: Annotated[tuple[int, ...], BeforeValidator(_months), Field(min_length=1)] = tuple(range(1, 13))
    periods: Annotated[list[Period], Field(min_length=1)] | None = None
    ratchet: Ratchet | None = None

    @model_validator(mode="after")
    def _priced_one_way(self) -> Self:
        if (self.price is None) == (self.steps is None):
            raise ValueError("give either a `price` for each kW, or `steps`")
        for lower, higher in pairwise(self.steps or ()):
            if higher.from_w <= lower.from_w or higher.price < lower.price:
                raise ValueError(
                    f"the step from {higher.from_w:,.0f} W must begin above the one before it, and cost no less"
                )
        if any(HOLIDAY in period.days for period in self.periods or ()):
            raise ValueError("holidays are for schedules; tariffs and caps follow the week")
        return self

    def counts(self, start: datetime) -> bool:
        """Whether the demand window that begins at this local time can be its peak."""
        return start.month in self.months and self.is_in_hours(start)

    def is_in_hours(self, start: datetime) -> bool:
        minute = start.weekday() * DAY_MIN + start.hour * 60 + start.minute
        spans = (span for period in self.periods or () for span in period.spans())
        return self.periods is None or any(begins <= minute < ends for begins, ends in spans)
