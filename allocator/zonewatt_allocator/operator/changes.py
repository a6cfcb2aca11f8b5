"""The changes that an operator can ask for. They are the bodies of REST requests, so their names are public."""

from typing import Annotated

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from zonewatt.commands import Duration, Reason
from zonewatt.site.fields import BusStrategy, Celsius, Priority, Watts


class Change(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    reason: Annotated[Reason, Field(description="For the log of changes")] = ""


class PriorityChange(Change):
    priority: Annotated[Priority, Field(description="1 is served first", examples=[1])]
    duration_s: Annotated[Duration | None, Field(examples=[3600])] = None


class CapChange(Change):
    cap_w: Annotated[Watts, Field(examples=[20_000])]


class Timed(Change):
    start: Annotated[
        AwareDatetime | None,
        Field(
            strict=False,
            description="With an offset; the next step if left out",
            examples=["2026-07-10T14:00+08:00"],
        ),
    ] = None
    duration_s: Annotated[Duration, Field(examples=[7200])]


class NewCapEvent(Timed, CapChange):
    pass


class NewBooking(Timed):
    low_c: Annotated[Celsius | None, Field(description="The band; its schedule's if left out")] = None
    high_c: Celsius | None = None


class NewPeakEntry(Change):
    """Give either `peak_w` and `time`, or `strike_out`."""

    peak_w: Annotated[Watts | None, Field(description="The window's mean", examples=[42_000])] = None
    strike_out: bool = False
    time: Annotated[
        AwareDatetime | None,
        Field(
            strict=False,
            description="Any time in the demand window, with an offset. Left out, the standing peak is struck out",
            examples=["2026-07-03T14:00+08:00"],
        ),
    ] = None
    charge: Annotated[
        str | None, Field(max_length=80, description="Whose standing peak, where the charges' differ")
    ] = None


class StrategyChange(Change):
    strategy: Annotated[BusStrategy, Field(examples=["negotiated"])]
