"""The unit that a heading, a note or a title gives a logged quantity."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from zonewatt.reading.headings import BRACKETED

Kind = Literal["temperature", "power", "energy", "share", "time", "sun", "sunshine", "other"]
#: What a log may give a power as.
POWERS: tuple[Kind, ...] = ("power", "energy", "share", "time")
_BTU_J = 1055.056
_OTHERS = "A amps V kVA VA kvar kVAh kvarh varh m³ m³/h l/s l/min gpm cfm kg/s kg/h lux lx Hz ppm Pa kPa"


class Unit(NamedTuple):
    name: str
    kind: Kind
    #: To °C, W, J, a fraction, seconds, W/m² or J/m².
    scale: float = 1.0
    offset: float = 0.0


#: Each with its other spellings.
_TABLE: dict[Unit, str] = {
    Unit("°C", "temperature"): "c degc celsius degreesc degreescelsius",
    Unit("°F", "temperature", 5 / 9, -160 / 9): "f degf fahrenheit degreesf degreesfahrenheit",
    Unit("K", "temperature", 1, -273.15): "kelvin degk °k",
    Unit("W", "power"): "watt watts",
    Unit("kW", "power", 1e3): "kilowatt kilowatts",
    Unit("MW", "power", 1e6): "megawatts",
    Unit("Btu/h", "power", _BTU_J / 3600): "btu/hr btuh btuperhour btuhr",
    Unit("kBtu/h", "power", _BTU_J / 3.6): "kbtu/hr kbtuh mbh",
    Unit("tons", "power", _BTU_J * 12_000 / 3600): "ton tr",
    Unit("kcal/h", "power", 1.163): "",
    Unit("J", "energy"): "joule joules",
    Unit("kJ", "energy", 1e3): "",
    Unit("MJ", "energy", 1e6): "",
    Unit("GJ", "energy", 1e9): "",
    Unit("Wh", "energy", 3600): "watthour watthours",
    Unit("kWh", "energy", 3.6e6): "kwhr kilowatthour kilowatthours",
    Unit("MWh", "energy", 3.6e9): "mwhr megawatthour megawatthours",
    Unit("Btu", "energy", _BTU_J): "",
    Unit("kBtu", "energy", _BTU_J * 1e3): "",
    Unit("MMBtu", "energy", _BTU_J * 1e6): "",
    Unit("therms", "energy", _BTU_J * 1e5): "therm",
    Unit("ton-h", "energy", _BTU_J * 12_000): "tonhr tonhrs tonhours",
    Unit("%", "share", 0.01): "percent pct",
    Unit("fraction", "share"): "on/off 0/1 01",
    Unit("s", "time"): "sec secs seconds",
    Unit("min", "time", 60): "mins minutes",
    Unit("h", "time", 3600): "hr hrs hours",
    Unit("W/m²", "sun"): "wm2 wperm2 w/sqm",
    Unit("kW/m²", "sun", 1e3): "kwm2 kwperm2",
    Unit("Btu/h·ft²", "sun", 3.15459): "btu/hrft2 btu/h/ft2 btu/hr/ft2",
    Unit("Wh/m²", "sunshine", 3600): "whm2",
    Unit("kWh/m²", "sunshine", 3.6e6): "kwhm2",
    Unit("J/m²", "sunshine"): "",
    Unit("kJ/m²", "sunshine", 1e3): "",
    Unit("MJ/m²", "sunshine", 1e6): "",
    Unit("J/cm²", "sunshine", 1e4): "",
    **{Unit(name, "other"): "" for name in _OTHERS.split()},
}


def _plain(text: str) -> str:
    return re.sub(r"[\s_^*·.-]", "", unicodedata.normalize("NFKC", text.replace("º", "°")).lower())


_BY_SPELLING = {
    _plain(each): unit for unit, others in _TABLE.items() for each in (unit.name, *others.split())
}
#: As in kwHUsage and USAGEKWH, which must not be parted into kW and the rest.
_KWH_IN_A_WORD = re.compile(r"[kK][wW]H(?=[A-Z][a-z]|[\W_]*$)|[kK][wW]h(?=[A-Z])")
#: Outside brackets these are more likely a room's letter, or a word.
_WEAK = {*"cfkjshav", "min", "hr", "tr", "ton", "hours", "va", "pa", "01", "therm", "lx"}


def unit_named(text: str) -> Unit | None:
    if text.strip() == "mW":
        return Unit("mW", "power", 1e-3)
    return _BY_SPELLING.get(_plain(text))


def units_in(text: str, *, is_title: bool = False) -> Iterator[Unit]:
    """The surest first: all of it, then what is in brackets, then its words from the last."""
    text = unicodedata.normalize("NFKC", text[:500].replace("º", "°"))
    if (whole := unit_named(text)) and len(text) > 1 and not is_title:
        yield whole
    bracketed = [each[1:-1] for each in BRACKETED.findall(text)]
    yield from filter(None, (unit_named(part) for each in bracketed for part in (each, *each.split(","))))
    spaced = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z](?!h))", " ", _KWH_IN_A_WORD.sub(" kWh ", text.replace("%", " % "))
    )
    words = re.findall(r"[^\s_:;,()\[\]{}]+", spaced)
    for end in range(len(words), 0, -1):
        for start in range(max(end - 3, 0), end):
            name = " ".join(words[start:end])
            before = words[start - 1].lower() if start else ""
            is_suffix = (
                end == len(words) and before in ("temp", "temperature", "in") and _plain(name) in "cfk"
            )
            # As in "Heater, 3 kW" or "every 15 minutes". A room's number may stand before a heading's unit.
            is_amount = (unit := unit_named(name)) and (is_title or unit.kind == "time")
            is_quantity = is_amount and re.fullmatch(r"[\d.]+", before)
            is_weak = _plain(name) in _WEAK or (
                _plain(name) == "w" and (is_title or end < len(words)) and before != "in"
            )
            if unit and (is_suffix or not is_weak) and not is_quantity:
                yield unit
