"""Where a log has each quantity, and in what unit.

A quantity is a column; or in a log with a row for each reading, the rows that name it.
"""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from zonewatt.errors import did_you_mean
from zonewatt.horizon import Floats
from zonewatt.reading.headings import places_of, words_of
from zonewatt.reading.numbers import is_no_value
from zonewatt.reading.sheets import Sheet
from zonewatt.reading.times import Stamps, read_stamps, time_columns, untimed
from zonewatt.reading.units import Kind, Unit, unit_named, units_in

log = logging.getLogger(__name__)

LONGEST_LOG_DAYS = 3660
#: Of a log with a row for each reading.
_NAMES = (
    "entity_id",
    "entity",
    "sensor",
    "point",
    "point name",
    "tag",
    "topic",
    "variable",
    "field",
    "name",
    "id",
)
_VALUES = ("state", "value", "reading")


@dataclass(frozen=True)
class Layout:
    """Which column holds what."""

    temp: str
    power: str
    outdoor: str | None = None
    solar: str | None = None
    time: str | None = None
    #: Only the rows with this in their `zone` column, if there is one.
    zone: str | None = None
    temp_unit: str | None = None
    power_unit: str | None = None
    clock: tzinfo | None = None
    longest_gap_s: float = 7200.0
    #: Added to the times of the room's temperature, if its logger kept another clock.
    temp_shift_s: float = 0.0
    heating_power: str | None = None
    #: For a power that is logged as a share or a run time; and for its heating, if that differs.
    rating_w: float | None = None
    heating_rating_w: float | None = None
    #: For times that have none.
    year: int | None = None

    @property
    def names(self) -> list[str]:
        return [
            name for name in (self.temp, self.power, self.heating_power, self.outdoor, self.solar) if name
        ]


@dataclass(frozen=True)
class _Source:
    name: str
    sheet: Sheet
    place: int
    stamps: Stamps
    #: Whether it has rows of its own.
    is_listed: bool

    def sayings(self) -> Iterator[str]:
        """What may name its unit, the surest first."""
        sheet = self.sheet
        place = self.place
        if suffix := self.suffix():
            yield f"({suffix})"
        own = set(words_of(sheet.header[place]))
        for other, heading in enumerate(sheet.header):
            if (words := set(words_of(heading))) & {"unit", "units", "uom"} and other != place:
                rest = words - {"unit", "units", "uom", "of", "measurement"}
                if rest <= own if rest else self.is_listed or other == place + 1:
                    if len(names := list(dict.fromkeys(filter(None, sheet.cells(other))))) > 1 and all(
                        map(unit_named, names)
                    ):
                        raise sheet.refusal(
                            sheet.header_line, f"{self.name}: its unit changes from {names[0]} to {names[1]}"
                        )
                    yield from (f"({name})" for name in names[:1])
        yield from (f"({note})" if unit_named(note) else note for note in sheet.notes[place])
        yield from (
            (sheet.header[place], self.name.rpartition(".")[2]) if self.is_listed else (sheet.header[place],)
        )

    def suffix(self) -> str | None:
        """A unit that most of its cells carry."""
        cells = self.sheet.sample(self.place)
        ((suffix, count),) = Counter(
            re.sub(r"^.*?\d[\d.,e+-]*\s*", "", cell[:60]) for cell in cells or [""]
        ).most_common(1)
        return suffix if 2 * count > len(cells) and unit_named(suffix) else None


class Sources:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._layout = layout
        if layout.zone and (place := sheet.find("zone")) is not None:
            sheet = sheet.where(sheet.columns[place] == layout.zone)
            if not len(sheet.lines):
                raise sheet.refusal(sheet.header_line, f"no row has '{layout.zone}' in the column 'zone'")
        self._times = times = time_columns(sheet, layout.time)
        if (blank := untimed(sheet, times)).all():
            cause = f"'{sheet.header[times[0]]}' holds no times; name the column that does with --time"
            raise sheet.refusal(sheet.header_line, cause)
        self._sheet = sheet = sheet.without(blank, "with no time")
        self._stamps: Stamps | None = None
        self._sources = {name: self._source(name) for name in layout.names}
        #: Each quantity's unit, as it was understood.
        self.units: dict[str, str] = {}
        # One column may show the decimal mark of another.
        wide = {each.place: self._spellings(each) for each in self._sources.values() if not each.is_listed}
        self._numbers = sheet.numbers(wide)

    @property
    def stamps(self) -> Stamps:
        return self._sources[self._layout.temp].stamps

    def is_listed(self, name: str) -> bool:
        return self._sources[name].is_listed

    def _stamps_of(self, sheet: Sheet) -> Stamps:
        stamps = read_stamps(sheet, self._times, self._layout.clock, year=self._layout.year)
        if np.ptp(stamps.seconds) > LONGEST_LOG_DAYS * 86_400:
            stray = np.abs(stamps.seconds - np.median(stamps.seconds)).argmax()
            raise sheet.refusal(sheet.lines[stray], "this time is years away from the others")
        return stamps

    def _source(self, name: str) -> _Source:
        sheet = self._sheet
        names = sheet.first_of(_NAMES)
        values = sheet.first_of(_VALUES)
        if sheet.find(name) is not None or names is None or values is None:
            place = sheet.column(name)
            self._stamps = self._stamps or self._stamps_of(sheet)
            return _Source(name, sheet, place, self._stamps, False)
        known = list(dict.fromkeys(sheet.cells(names)))[:100_000]
        if len(found := places_of(known, name)) != 1:
            hint = did_you_mean(name, known[:500]) or f"; it has {', '.join(known[:30]):.300}"
            raise sheet.refusal(
                sheet.header_line, f"no row has '{name}' in the column '{sheet.header[names]}'{hint}"
            )
        own = sheet.where(sheet.columns[names] == known[found[0]])
        return _Source(known[found[0]], own, values, self._stamps_of(own), True)

    def _spellings(self, source: _Source) -> Collection[str]:
        """The units that its cells may carry."""
        layout = self._layout
        if source.name in (layout.temp, layout.outdoor):
            usual = [f"{prefix}{layout.temp_unit or 'C'}" for prefix in ("°", "deg ", "deg", "")]
        else:
            usual = ["W/m2" if source.name == layout.solar else layout.power_unit or "W"]
        return [suffix] if (suffix := source.suffix()) else usual

    def _unit(self, name: str, kinds: tuple[Kind, ...], flag: str, declared: str | None, usual: str) -> Unit:
        source = self._sources[name]
        sheet = source.sheet
        said = [unit for text in source.sayings() for unit in units_in(text)]
        fitting = [unit for unit in said if unit.kind in kinds]
        # As in `Power (kW, 15 min)`.
        fitting = [unit for unit in fitting if unit.kind != "time"] or fitting
        if not said:
            titled = (unit for title in sheet.titles[:20] for unit in units_in(title, is_title=True))
            fitting = list(
                dict.fromkeys(
                    unit for unit in titled if unit.kind in kinds and unit.kind not in ("share", "time")
                )
            )
            if len(fitting) > 1 and not declared:
                cause = f"{name}: the title names both {fitting[0].name} and {fitting[1].name}; say which with {flag}"
                raise sheet.refusal(sheet.header_line, cause)
        unit = fitting[0] if fitting and not declared else unit_named(declared or usual)
        assert unit is not None
        if said and not fitting and not declared and said[0].name not in ("°C", "°F", "K", "min"):
            cause = f"'{name}' is in {said[0].name}, which is no {kinds[0]}; if it is in {usual} after all, "
            raise sheet.refusal(sheet.header_line, cause + (f"say so with {flag}" if flag else "rename it"))
        if fitting and unit != fitting[0]:
            log.warning(
                "%s: %s seems to be in %s, but is read in %s as %s says",
                sheet.path,
                name,
                fitting[0].name,
                unit.name,
                flag,
            )
        self.units[name] = unit.name
        return unit

    def _values(self, name: str) -> Floats:
        """NaN for a blank or a word, such as `unavailable`. A number that cannot be read is refused."""
        source = self._sources[name]
        sheet = source.sheet
        place = source.place
        values = (
            sheet.numbers({place: self._spellings(source)})[place]
            if source.is_listed
            else self._numbers[place]
        )
        worded = np.isnan(values) & (sheet.columns[place] != "")
        words = sheet.columns[place][worded]
        for word in dict.fromkeys(words.tolist()):
            if not is_no_value(word):
                line = sheet.lines[worded][words == word][0]
                raise sheet.refusal(line, f"{name}: '{word:.60}' is not a number in the declared unit")
        if len(words):
            line = sheet.lines[worded][0]
            log.warning(
                "%s:%d: %s: %d cell(s) such as '%.60s' are taken as blank",
                sheet.path,
                line,
                name,
                len(words),
                words[0],
            )
        return values
