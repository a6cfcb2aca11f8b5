"""The keys with which a site file names a file of values over time, and says how to read it."""

import json
from collections.abc import Mapping
from datetime import date, tzinfo
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from zonewatt.reading.choices import DateOrder, DecimalMark, Keys, Stamping
from zonewatt.reading.clocks import clock_in
from zonewatt.site.calendar import iso_date
from zonewatt.site.fields import AnyCase, Section


def clock_named(name: str) -> tzinfo:
    if not isinstance(clock := clock_in(name), tzinfo):
        raise ValueError(f"'{name}' should be such as UTC, UTC+1 or Europe/Berlin")
    return clock


def _a_clock(name: str) -> str:
    clock_named(name)
    return name


class TimedFile(Section):
    """The keys beside the file's name overrule what it says."""

    file: str
    column: str | None = None
    time: str | None = None
    unit: str | None = None
    clock: Annotated[str, AfterValidator(_a_clock)] | None = None
    #: Only the rows with these values in these columns.
    where: dict[str, str] = Field(default_factory=dict)
    #: Whether each time is the start or the end of its interval.
    stamps: Annotated[Stamping, AnyCase] | None = None
    date_order: Annotated[DateOrder, AnyCase] | None = None
    decimal: Annotated[DecimalMark, AnyCase] | None = None
    #: For times that only count: the day at whose start they are 0.
    counted_from: (
        Annotated[date, BeforeValidator(iso_date), Field(ge=date(1970, 1, 8), le=date(2200, 1, 1))] | None
    ) = None

    def for_reader(self, section: str, key: str) -> Keys:
        """A doubt shows lines for this key of the site file's section."""

        def line_with(more: Mapping[str, object]) -> str:
            keys = self.model_dump(mode="json", exclude_defaults=True) | dict(more)
            if isinstance(where := more.get("where"), dict):
                keys["where"] = self.where | where
            pairs = (f"{name}: {json.dumps(each, ensure_ascii=False)}" for name, each in keys.items())
            return f"{key}: {{{', '.join(pairs)}}}"

        return Keys(
            **self.model_dump(exclude={"file", "clock"}),
            clock=clock_named(self.clock) if self.clock else None,
            spell=line_with,
            advice=f"put {{}} under `{section}`",
        )
