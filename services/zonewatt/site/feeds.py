"""The outside services that `zonewatt feeds` calls. Their secrets are never in a site file."""

from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from zonewatt.reading.money import price_unit
from zonewatt.site.fields import AnyCase, Section, Url, Watts
from zonewatt.site.home_assistant import Entity


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _timezone(name: str) -> str:
    known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() not in known:
        raise ValueError(f"'{name}' should be a time zone, such as UTC or Europe/Copenhagen")
    return known[name.lower()]


PollSeconds = Annotated[float, Field(ge=0.1, le=86_400)]


class WeatherFeed(Section):
    source: Annotated[Literal["open-meteo"], AnyCase]
    url: Url | None = None
    poll_s: PollSeconds = 3600.0


class PriceFeed(Section):
    source: Annotated[Literal["energy-charts", "json", "home-assistant"], AnyCase]
    url: Url | None = None
    bidding_zone: str | None = None
    #: Of Home Assistant: the entities that have prices in their attributes, or the action that gives them.
    entity: Annotated[list[Entity], BeforeValidator(_listed)] = Field(default_factory=list, max_length=10)
    action: Entity | None = None
    data: dict[str, str] = Field(default_factory=dict, max_length=10)
    #: Paths with dots. Where one meets a list, it goes on in each item.
    time_field: str | None = None
    price_field: str | None = None
    end_field: str | None = None
    next_field: str | None = None
    #: Only the rows that have these values, by their paths.
    where: dict[str, str | None] = Field(default_factory=dict, max_length=10)
    #: Of times that have no offset; the site's if left out.
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    unit: str | None = None
    #: The tariff's currency for one of the source's.
    exchange_rate: Annotated[float, Field(gt=0, le=1e6)] | None = None
    #: For a kWh, before the tax.
    fees: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    tax_percent: Annotated[float, Field(ge=0, le=1000)] = 0.0
    poll_s: PollSeconds = 3600.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.source == "home-assistant" and bool(self.entity) == bool(self.action):
            raise ValueError("the source home-assistant needs either an `entity` or an `action`")
        if self.source != "home-assistant" and (
            given := self.model_fields_set & {"entity", "action", "data"}
        ):
            raise ValueError(f"`{min(given)}` is for the source home-assistant")
        needed = {
            "energy-charts": ["bidding_zone"],
            "json": ["url", "time_field", "price_field", "unit"],
            "home-assistant": ["unit"] if self.action else [],
        }[self.source]
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"the source {self.source} needs `{'`, `'.join(missing)}`")
        if self.unit and price_unit(self.unit).kwh is None:
            raise ValueError(f"the unit '{self.unit}' should be such as EUR/MWh or p/kWh")
        return self


TARGETS_2_0B = (
    "groupID",
    "groupName",
    "resourceID",
    "venID",
    "partyID",
    "endDeviceAsset",
    "meterAsset",
    "pnode",
    "aggregatedPnode",
    "serviceDeliveryPoint",
)


class OpenAdr(Section):
    url: Url
    version: Annotated[
        Literal["3.0", "3.1", "2.0b"], BeforeValidator(lambda given: str(given).strip().lower())
    ]
    #: In 2.0b, the VEN's id.
    client_id: str | None = None
    token_url: Url | None = None
    scope: str | None = None
    ven_name: Annotated[str, Field(min_length=1, max_length=128)] | None = None
    #: Its id or its name.
    program: str | None = None
    targets: list[str] = Field(default_factory=list, max_length=20)
    #: The cap at each SIMPLE level.
    levels: dict[Annotated[int, Field(ge=0, le=3)], Watts] = Field(default_factory=dict)
    #: A capacity limit is for the whole site, so this is taken from it; but not where the cap covers it too.
    other_loads_w: Watts = 0.0
    poll_s: PollSeconds = 60.0

    @model_validator(mode="after")
    def _of_its_version(self) -> Self:
        if self.version == "2.0b" and (given := self.model_fields_set & {"token_url", "scope", "program"}):
            raise ValueError(f"`{min(given)}` is for OpenADR 3")
        if self.version == "3.0" and not all(":" in each for each in self.targets):
            raise ValueError("a target of OpenADR 3.0 is its type and its value, such as VEN_NAME:clinic")
        if self.version == "2.0b" and not all(
            kind in TARGETS_2_0B and value
            for kind, _, value in (each.partition(":") for each in self.targets)
        ):
            kinds = ", ".join(TARGETS_2_0B)
            raise ValueError(
                f"a target of OpenADR 2.0b is such as groupID:north, and its kind one of {kinds}"
            )
        return self


class Feeds(Section):
    weather: WeatherFeed | None = None
    prices: PriceFeed | None = None
    openadr: OpenAdr | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.weather or self.prices or self.openadr):
            raise ValueError("name `weather`, `prices` or `openadr`")
        return self
