"""Green Button XML (ESPI): an Atom feed, whose links tie each block of readings to the type that explains it.

An `IntervalBlock` lies under a `MeterReading`, which lies under a `UsagePoint` and links to a `ReadingType`.
Times are Unix times, but some utilities count them as if their own clock were UTC.
"""

import logging
from array import array
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from math import nan
from pathlib import Path
from xml.parsers import expat

import numpy as np

from zonewatt.errors import InputError
from zonewatt.reading.choices import Choice, Doubt, Keys
from zonewatt.reading.clocks import local_text, name_of_clock, on_clock, standard_time, wall_time
from zonewatt.reading.meters.readings import (
    MAX_READINGS,
    Readings,
    Registers,
    one_meter,
    refuse_keys_of_tables,
)

log = logging.getLogger(__name__)

#: ESPI's codes: of `uom`; of `flowDirection`, for none, forward and net; and of `commodity`, for none or electricity.
_WH = "72"
_W = "38"
_IMPORTS = ("", "0", "1")
_NET = "4"
_ELECTRICITY = ("", "0", "1", "2", "26")
#: Of `accumulationBehaviour`: a register's running total.
_TOTALS = ("1", "2", "3")
_LAST_S = 1e10


@dataclass
class _Entry:
    href: str = ""
    links: list[str] = field(default_factory=list)
    kind: str = ""
    #: Of a ReadingType or the LocalTimeParameters, by name.
    fields: dict[str, str] = field(default_factory=dict)
    #: Of an IntervalBlock: each reading's start, duration, value and line, one after another.
    readings: "array[float]" = field(default_factory=lambda: array("d"))


def is_xml(text: str) -> bool:
    return text[:1000].lstrip().startswith("<") and not text[:1000].lstrip().startswith("<>")


def read_espi(path: Path, text: str, site_clock: tzinfo, keys: Keys) -> Registers:
    refuse_keys_of_tables(path, "Green Button XML", keys, but="clock")
    if text.count("IntervalReading") > 2 * MAX_READINGS:
        raise InputError(f"{path}: more than the limit of {MAX_READINGS:,} readings")
    entries = _Parser(path).parse(text)
    series = _series_in(path, entries)
    if not series:
        raise InputError(
            f"{path}: XML with no IntervalReading, so it is no Green Button file of interval data"
        )
    meters: dict[str, list[tuple[dict[str, str], Readings]]] = defaultdict(list)
    for (meter, kind), blocks in series.items():
        fields = entries[kind].fields
        is_import = fields.get("flowDirection", "") in (*_IMPORTS, _NET)
        if is_import and fields.get("uom") in (_WH, _W) and fields.get("commodity", "") in _ELECTRICITY:
            meters[meter].append((fields, _readings_of(path, fields, blocks)))
    if not meters:
        raise InputError(f"{path}: none of its {len(series)} series is of imported electricity, in Wh or W")
    name = one_meter(path, {name: [each for _, each in found] for name, found in meters.items()}, keys)
    best = min(map(_rank, meters[name]))
    chosen = [each for each in meters[name] if _rank(each) == best]
    fields = chosen[0][0]
    flow = "net import" if fields.get("flowDirection") == _NET else "import"
    unit = "Wh" if fields["uom"] == _WH else "W"
    power_of_ten = fields.get("powerOfTenMultiplier") or "0"
    understood = (
        f"Green Button XML: the {flow}, in {unit}{f' times 1e{power_of_ten}' * (power_of_ten != '0')}"
    )
    joined = (
        np.concatenate([getattr(each, name) for _, each in chosen]) for name in Readings.__annotations__
    )
    readings = Readings(*joined)
    if keys.clock:
        readings = replace(readings, starts_s=on_clock(readings.starts_s, keys.clock))
        return Registers([readings], f"{understood}; times as the clocks in {keys.clock} show them")
    _check_clock(path, entries, readings, site_clock, keys)
    return Registers([readings], f"{understood}; Unix times")


def _check_clock(
    path: Path, entries: list[_Entry], readings: Readings, site_clock: tzinfo, keys: Keys
) -> None:
    """A file that puts itself in UTC, though its building is elsewhere, may hold local times."""
    stated = next(
        (each.fields.get("tzOffset") for each in entries if each.kind == "LocalTimeParameters"), None
    )
    first = readings[readings.starts_s == readings.starts_s.min()]
    standard = standard_time(site_clock, wall_time(first.starts_s[0]).year)
    if not stated or stated == f"{standard.utcoffset(None).total_seconds():.0f}":
        return
    cause = f"{path}: its tzOffset is {stated:.20} s, and {site_clock} is on {standard} in winter"
    if stated != "0":
        log.warning("%s; check the time zone", cause)
        return
    starts_s = {clock: on_clock(first.starts_s, clock)[0] for clock in (site_clock, UTC)}
    choices = [
        Choice(
            {"clock": name_of_clock(clock)},
            f"line {first.lines[0]} is from {local_text(start_s, site_clock)} here",
        )
        for clock, start_s in starts_s.items()
        if np.isfinite(start_s)
    ]
    raise keys.refusal(Doubt(f"{cause}, so its times may be local ones; name the file's clock", choices))


def _rank(series: tuple[dict[str, str], Readings]) -> tuple[bool, bool, bool, bool]:
    """A meter may give the same import in several ways. The lowest is the best for finding a peak."""
    fields, readings = series
    return (
        bool(np.median(readings.lengths_s) > 3600),
        fields.get("accumulationBehaviour") in _TOTALS,
        fields.get("flowDirection") == _NET,
        fields["uom"] == _W,
    )


def _series_in(path: Path, entries: list[_Entry]) -> dict[tuple[str, int], list[_Entry]]:
    """The blocks of readings, by their meter's name and their ReadingType's place among the entries."""
    types = {each.href: place for place, each in enumerate(entries) if each.kind == "ReadingType"}
    places = [place for place, each in enumerate(entries) if each.kind == "ReadingType"]
    owners = [each for each in entries if each.kind == "MeterReading"]
    series: dict[tuple[str, int], list[_Entry]] = defaultdict(list)
    for block in (each for each in entries if each.readings):
        owner = next((each for each in owners if _is_under(block, each)), None)
        linked = [types[link] for link in owner.links if link in types] if owner else []
        if not linked and len({tuple(entries[place].fields.items()) for place in places}) != 1:
            cause = "no link ties these readings to a ReadingType, so their unit and direction are not known"
            raise InputError(f"{path}:{block.readings[3]:.0f}: {cause}")
        meter = (owner or block).href.partition("UsagePoint/")[2].partition("/")[0]
        series[meter, (linked or places)[0]].append(block)
    return series


def _is_under(block: _Entry, owner: _Entry) -> bool:
    links = [link for link in block.links if "IntervalBlock" in link]
    return any(link in owner.links or (owner.href and link.startswith(f"{owner.href}/")) for link in links)


def _readings_of(path: Path, fields: dict[str, str], blocks: list[_Entry]) -> Readings:
    starts_s, lengths_s, values, lines = np.concatenate([each.readings for each in blocks]).reshape(-1, 4).T
    try:
        scale = 10.0 ** int(fields.get("powerOfTenMultiplier") or 0)
        lengths_s = np.where(np.isnan(lengths_s), float(fields.get("intervalLength") or nan), lengths_s)
    except (ValueError, OverflowError):
        raise InputError(f"{path}: a ReadingType's powerOfTenMultiplier or intervalLength is wrong") from None
    if (wrong := ~((lengths_s > 0) & (starts_s > 0) & (starts_s + lengths_s < _LAST_S))).any():
        raise InputError(f"{path}:{lines[wrong][0]:.0f}: this reading has no start and duration, in seconds")
    power_w = values.clip(-1e18, 1e18) * min(scale, 1e18) * (3600 / lengths_s if fields["uom"] == _WH else 1)
    return Readings(starts_s, lengths_s, power_w, lines.astype(np.int64))


class _Parser:
    """Gathers the feed's entries. It builds no tree, since years of readings would fill the memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries = [_Entry()]
        self._text = ""
        #: The texts of the elements that have ended, since the last reading or type began.
        self._seen: dict[str, str] = {}
        self._lines_above = 0
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._characters
        self._expat.EntityDeclHandler = self._refuse_entity

    def parse(self, text: str) -> list[_Entry]:
        start = text.index("<")
        self._lines_above = text.count("\n", 0, start)
        try:
            self._expat.Parse(text[start:], True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(
                f"{self._path}:{error.lineno + self._lines_above}: not valid XML: {cause}"
            ) from error
        return self._entries

    @property
    def _line(self) -> int:
        return self._expat.CurrentLineNumber + self._lines_above

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self._path}:{self._line}: it declares an entity, as no Green Button file does")

    def _characters(self, text: str) -> None:
        self._text = text

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self._text = ""
        if name == "IntervalReading":
            self._seen = {}
        elif name == "entry":
            self._entries.append(_Entry())
        elif name == "link":
            href = attributes.get("href", "").strip().rstrip("/")
            self._entries[-1].links.append(href)
            if attributes.get("rel") == "self":
                self._entries[-1].href = href
        elif name in ("ReadingType", "MeterReading", "LocalTimeParameters"):
            self._entries[-1].kind = name
            self._seen = {}

    def _end(self, name: str) -> None:
        name = name.rpartition(":")[2]
        if name == "IntervalReading":
            try:
                values = [float(self._seen.get(key) or nan) for key in ("start", "duration", "value")]
            except ValueError:
                raise InputError(
                    f"{self._path}:{self._line}: a start, duration or value is no number"
                ) from None
            self._entries[-1].readings.extend((*values, self._line))
        elif name in ("ReadingType", "LocalTimeParameters"):
            self._entries[-1].fields = dict(self._seen)
        else:
            self._seen[name] = self._text.strip()
        self._text = ""
