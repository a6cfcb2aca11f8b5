"""As much of OpenADR 3's events and programs as is read. The fields are the standard's, in snake case."""

from datetime import datetime
from hashlib import sha256
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from zonewatt_feeds.openadr.events import duration_s

Seconds = Annotated[float, BeforeValidator(duration_s)]
#: The year 1 is read as None. It means "now", or on an interval "follow on".
Start = Annotated[
    AwareDatetime | None, BeforeValidator(lambda text: None if str(text).startswith("0001-01-01") else text)
]


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class Period(_Part):
    start: Start = None
    duration: Seconds | None = None

    @property
    def names_start(self) -> bool:
        return "start" in self.model_fields_set

    @property
    def is_cancellation(self) -> bool:
        """A start in the year 1 with a duration of zero cancels (User Guide 7.9)."""
        return self.names_start and self.start is None and self.duration == 0


class Payload(_Part):
    type: str
    values: list[Any]


class Interval(_Part):
    id: int = 0
    interval_period: Period | None = None
    payloads: list[Payload]


class PayloadDescriptor(_Part):
    payload_type: str
    units: str | None = None
    currency: str | None = None
    object_type: Annotated[str | None, Field(exclude=True)] = None


class ReportDescriptor(_Part):
    payload_type: str
    start_interval: int = -1
    num_intervals: int = -1
    historical: bool = True
    frequency: int = -1
    repeat: int = 1


class Program(_Part):
    id: str
    program_name: str = ""
    payload_descriptors: list[PayloadDescriptor] | None = None


class ListedEvent(_Part):
    id: Annotated[str, Field(min_length=1, max_length=128)]
    program: Annotated[str, Field(alias="programID")]
    event_name: str | None = None
    priority: Annotated[int, Field(ge=0)] | None = None
    duration: Seconds | None = None
    interval_period: Period | None = None
    intervals: list[Interval] | None = None
    payload_descriptors: list[PayloadDescriptor] | None = None
    report_descriptors: list[ReportDescriptor] | None = None

    @property
    def edition(self) -> str:
        """A hash of the event. It is stored, so a field that is added to these models must be excluded from it."""
        return sha256(self.model_dump_json().encode()).hexdigest()[:16]

    @property
    def period(self) -> Period:
        return self.interval_period or Period()

    @property
    def start(self) -> datetime | None:
        """None if it begins "now"."""
        first = self.intervals[0].interval_period if self.intervals else None
        return (first.start if first else None) or self.period.start
