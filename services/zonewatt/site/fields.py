"""The kinds of value in a site file, shared with the API so that both accept the same."""

import re
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from zonewatt.errors import did_you_mean

MAX_POWER_W = 1e12
MAX_ZONES = 20_000
#: Stands where there is no cap, so that a payload's `cap_w` is always a number.
NO_CAP_W = MAX_POWER_W
ID_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"


def _keyword(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _safe_id(text: str) -> str:
    # Ids become topic levels, URL paths, file names and container names.
    if not re.fullmatch(ID_PATTERN, text):
        raise ValueError(
            f"'{text}' must be 1 to 64 of the letters a-z, digits, '-', '_' and '.', "
            "starting with a letter or digit"
        )
    return text


def _address(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("should be an address that starts with https:// or http://")
    if parts.username or parts.password:
        raise ValueError("keep names and passwords out of the site file")
    return url


AnyCase = BeforeValidator(_keyword)
Id = Annotated[str, AfterValidator(_safe_id)]
Url = Annotated[str, Field(max_length=2000, pattern=r"^\S+$"), AfterValidator(_address)]
Priority = Annotated[int, Field(ge=1, le=1_000_000)]
Watts = Annotated[float, Field(ge=0, le=MAX_POWER_W, allow_inf_nan=False)]
Celsius = Annotated[float, Field(ge=-40, le=60)]
Side = Literal["north", "east", "south", "west"]
SIDES: tuple[Side, ...] = ("north", "east", "south", "west")
BusStrategy = Literal["negotiated", "multi-to-one", "one-to-one", "decentralized"]
Baseline = Literal["centralized", "reactive", "uncontrolled", "precool", "unplanned"]
Strategy = Literal[BusStrategy, Baseline]


class Section(BaseModel):
    """A part of a site file. An unknown key is refused, and an empty value is as good as none."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        tidy = {}
        for key, value in data.items():
            name = _keyword(key)
            if name in tidy:
                raise ValueError(f"'{name}' is given twice")
            if name not in known:
                # pydantic reports the value of an unknown key, so it can carry the hint.
                tidy[key] = did_you_mean(str(name), known) or f"; the keys here are {', '.join(known)}"
            elif value is not None:
                tidy[name] = value
        return tidy
