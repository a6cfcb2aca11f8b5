"""A site's holidays: dates, ranges of them, and countries' public holidays from the `holidays` library."""

import re
from collections.abc import Container
from datetime import date
from functools import cache
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from zonewatt.errors import did_you_mean
from zonewatt.site.fields import Section


def iso_date(value: Any) -> Any:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"'{value}' is not a date written as YYYY-MM-DD") from None


@cache
def _public(code: str) -> Container[date]:
    """Of a country such as US, or a part of one such as DE-BY. Years are filled in as they are asked for."""
    import holidays  # only a site that names a country pays for it

    country, _, part = code.upper().partition("-")
    try:
        parts = {each.upper(): each for each in holidays.country_holidays(country).subdivisions}
    except (NotImplementedError, TypeError):
        raise ValueError(f"'{code}' is not a date, nor a country's ISO code such as US or DE-BY") from None
    if part and part not in parts:
        raise ValueError(f"{country} has no subdivision '{part}'{did_you_mean(part, parts)}")
    return holidays.country_holidays(country, subdiv=parts.get(part))


class Holidays(Section):
    """From one day to another, both included; or a country's."""

    first: Annotated[date | None, BeforeValidator(iso_date), Field(alias="from")] = None
    last: Annotated[date | None, BeforeValidator(iso_date), Field(alias="to")] = None
    country: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.country and not (self.first or self.last):
            _public(self.country)
        elif self.country or not (self.first and self.last):
            raise ValueError("a holiday is a date, a range with `from` and `to`, or a country")
        elif self.last < self.first:
            raise ValueError(f"it ends on {self.last}, before it begins")
        return self

    def __contains__(self, day: date) -> bool:
        return day in _public(self.country) if self.country else self.first <= day <= self.last  # type: ignore[operator]


def _entry(value: Any) -> Any:
    if isinstance(value, dict | Holidays):
        return value
    text = str(value).strip()
    return {"country": text} if re.match("[A-Za-z]", text) else dict.fromkeys(("from", "to"), iso_date(text))


Calendar = Annotated[
    list[Annotated[Holidays, BeforeValidator(_entry)]],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]
