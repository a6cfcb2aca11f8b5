"""When each row of prices or readings holds: on which clock its time is, and whether it is a start or an end.

Each is taken from the user's keys, then from what the file says, then from its market's convention, and then from
what its rows show. Times are otherwise starts, on the site's clock. Rows that speak against the reading are never
passed over: they give a refusal with the candidates, or a doubt for the caller.
"""

import logging
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, tzinfo

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Flags, Floats
from zonewatt.reading.choices import Choice, Doubt
from zonewatt.reading.clocks import (
    HOUR_S,
    clocks_called,
    is_repeated,
    local_text,
    name_of_clock,
    offsets_s,
    on_clock,
    standard_time,
    wall_time,
)
from zonewatt.reading.headings import is_end, is_start
from zonewatt.reading.stamps import DAY_S
from zonewatt.reading.timed_table import TimedTable
from zonewatt.reading.times import (
    counted,
    end_columns,
    lacks_years,
    misnamed,
    mostly,
    named_clock,
    plain_numbers,
    spreadsheet_times,
)
from zonewatt.reading.wall_times import WallTimes, read_wall_times

log = logging.getLogger(__name__)

_ASSUMED = "since the file names no clock"
#: A count from a given day may reach this far.
_LONGEST_COUNT_S = 100 * 366 * DAY_S


@dataclass(frozen=True)
class Convention:
    """What a market's files leave unsaid."""

    unit: str | None = None
    clock: tzinfo | None = None
    are_ends: bool = False


@dataclass(frozen=True)
class Intervals:
    #: Each row's time, since 1970. NaN in an hour that the clock skips.
    seconds: Floats
    are_ends: bool
    #: Each row's length, where the file gives its end too. Not above 0 where that makes no sense.
    stated_s: Floats | None
    #: The columns and the clock, in words.
    understood: str
    #: Where the times might be ends, and are taken as starts.
    ends_doubt: Doubt | None = None
    #: Where they might be on a clock with no summer time, and are taken as on the site's.
    clock_doubt: Doubt | None = None
    #: Whether nothing in the file shows its clock.
    is_assumed: bool = False


def read_intervals(
    table: TimedTable, site_clock: tzinfo, empty: Flags, convention: Convention | None = None
) -> Intervals:
    """An `empty` row may be in an hour that the clock skips."""
    return _Reader(table, site_clock, empty, convention or Convention()).read()


def _with_closing_midnights(wall_s: Floats) -> Floats:
    """A day's last row may have 00:00 for 24:00. It lies beside that day's evening, and not beside its morning."""
    if len(np.unique(wall_s % DAY_S)) < 20:
        return wall_s  # it is not by the hour or finer
    beside_s = np.array([np.append(np.nan, wall_s[:-1]), np.append(wall_s[1:], np.nan)]) - wall_s
    is_by_evening = ((beside_s >= DAY_S - HOUR_S) & (beside_s < DAY_S)).any(axis=0)
    is_by_morning = ((beside_s > 0) & (beside_s <= HOUR_S)).any(axis=0)
    closing_s: Floats = wall_s + DAY_S * ((wall_s % DAY_S == 0) & is_by_evening & ~is_by_morning)
    return closing_s


def _rounded_up(ends_s: Floats) -> Floats:
    """Ends may be written as their last second or minute: 00:14:59, or 00:14."""
    for unit_s, short_s in ((60, 1), (300, 60)):
        is_short = ends_s % unit_s == unit_s - short_s
        if is_short.mean() > 0.5:
            return np.where(is_short, ends_s + short_s, ends_s)
    return ends_s


class _Reader:
    def __init__(self, table: TimedTable, site_clock: tzinfo, empty: Flags, convention: Convention) -> None:
        self._table = table
        self._sheet = table.sheet
        self._keys = table.keys
        self._site_clock = site_clock
        self._empty = empty
        self._convention = convention
        #: The clock, in words, of times that are counted and so need none.
        self._counted_on: str | None = None
        self._written = self._written_in(table.times)
        if not self._written.period_s:
            are_called_ends = self._keys.stamps == "end" or is_end(self._sheet.header[table.times[-1]])
            wall_s = _with_closing_midnights(self._written.wall_s)
            self._written = replace(self._written, wall_s=_rounded_up(wall_s) if are_called_ends else wall_s)
        self._plain = np.isnan(self._written.offset_s)
        steps_s = np.diff(np.unique(self._written.wall_s))
        self._step_s = self._written.period_s or (float(np.median(steps_s)) if len(steps_s) else HOUR_S)
        self._stated_s = self._stated_lengths_s()
        self._are_ends, self._ends_doubt = self._stamping()

    def read(self) -> Intervals:
        if self._plain.any():
            seconds, clock, clock_doubt = self._on_its_clock()
        else:
            seconds = self._written.wall_s - self._written.offset_s
            clock = self._counted_on or "their own offsets"
            clock_doubt = None
        headings = (self._sheet.header[place] for place in self._table.times)
        times = " and ".join(f"'{heading}'" if heading else "the first column" for heading in headings)
        if self._table.is_across:
            times = "across the page"
        understood = f"times from {times}{', which are ends' * self._are_ends}, on {clock}"
        return Intervals(
            seconds,
            self._are_ends,
            self._stated_s,
            understood,
            self._ends_doubt,
            clock_doubt,
            clock.endswith(_ASSUMED),
        )

    def _written_in(self, columns: list[int]) -> WallTimes:
        sheet = self._sheet
        heading = sheet.name_of(columns[0])
        if lacks_years(sheet, columns):
            raise sheet.refusal(sheet.header_line, f"the times in '{heading}' have no year; write it in each")
        numbers = plain_numbers(sheet, columns)
        if numbers is None:
            return read_wall_times(sheet, columns, self._keys)
        if self._keys.counted_from is None and (wall_s := spreadsheet_times(heading, numbers)) is not None:
            return WallTimes(wall_s, np.full(len(numbers), np.nan), {})
        stamps = counted(heading, numbers)
        if stamps.dated:
            self._counted_on = stamps.clock
            offset_s = offsets_s(stamps.seconds, self._site_clock)
            return WallTimes(stamps.seconds + offset_s, offset_s, {})
        if (
            self._keys.counted_from is None
            or not 0 <= stamps.seconds.min() <= stamps.seconds.max() < _LONGEST_COUNT_S
        ):
            unit = "seconds" if (stamps.seconds == numbers).all() else "a time"
            cause = (
                f"'{heading}' holds {unit} from an unknown start, and no dates. Give the day on which it is 0, "
                "such as 1 January of that year, as `counted_from: YYYY-MM-DD`; or write the times as 2026-01-31 14:00"
            )
            raise sheet.refusal(sheet.header_line, cause)
        midnight = datetime.combine(self._keys.counted_from, time(), self._keys.clock or self._site_clock)
        self._counted_on = f"a count from {midnight:%F %R} in {midnight.tzinfo}"
        offset_s = np.full(len(numbers), (midnight.replace(tzinfo=UTC) - midnight).total_seconds())
        return WallTimes(midnight.timestamp() + stamps.seconds + offset_s, offset_s, {})

    def _stated_lengths_s(self) -> Floats | None:
        written = self._written
        lengths_s = written.lengths_s
        if (
            lengths_s is None
            and not written.period_s
            and (ends := end_columns(self._sheet, self._table.times))
        ):
            try:
                ended = self._written_in(ends)
            except InputError:
                return None  # the last may have no end
            lengths_s = ended.wall_s - written.wall_s - np.nan_to_num(ended.offset_s - written.offset_s)
        if lengths_s is None or self._keys.stamps == "end":
            return None
        # An end at midnight may lack its own date. One that is less than an hour early is the clocks going back.
        lengths_s = np.where(lengths_s < -HOUR_S, lengths_s % DAY_S, lengths_s)
        return _rounded_up(lengths_s)

    def _stamping(self) -> tuple[bool, Doubt | None]:
        """Whether the times are ends; and a doubt, if they are taken as starts and may not be."""
        sheet = self._sheet
        said = self._table.said_of(self._table.times[-1])
        if self._keys.stamps:
            return self._keys.stamps == "end", None
        if self._stated_s is not None:
            return False, None
        if is_end(sheet.header[self._table.times[-1]]):
            return True, None
        if is_start(said) or self._written.period_s:
            return False, None
        if self._convention.are_ends or re.search(
            r"\b(hours?|intervals?|periods?)[ -]end(ing)?\b|end of (the |each )?(hour|interval|period)",
            " ".join([said, *sheet.titles[:50]]),
            re.I,
        ):
            return True, None
        # Exports are of whole days. So the first end is one interval after midnight, and the last is at midnight.
        wall_s = self._written.wall_s
        first = int(wall_s.argmin())
        last = int(wall_s.argmax())
        if wall_s[first] % DAY_S != self._step_s:
            return False, None
        is_whole_days = wall_s[last] % DAY_S == 0
        if is_whole_days and "24:00" in sheet.text_at(last, self._table.times):
            return True, None
        text = sheet.text_at(first, self._table.times)
        start, end = (wall_time(wall_s[first] - each) for each in (0, self._step_s))
        as_starts = Choice({"stamps": "start"}, f"line {sheet.lines[first]} holds from {start:%F %R}")
        as_ends = Choice({"stamps": "end"}, f"line {sheet.lines[first]} holds from {end:%F %R}")
        # Hours from 01:00 to 00:00 may as well be the starts of a day on another clock.
        if is_whole_days and self._step_s < HOUR_S:
            cause = f"the times run from '{text}' to a midnight, so they are read as ends. If they are starts"
            log.warning("%s", self._keys.told(sheet.doubt(sheet.lines[first], cause, [as_starts])))
            return True, None
        cause = f"the times begin at '{text}', one interval after midnight, so they may be ends; say which"
        return False, sheet.doubt(sheet.lines[first], cause, [as_ends, as_starts])

    def _on_its_clock(self) -> tuple[Floats, str, Doubt | None]:
        """With the clock in words, and any doubt of it."""
        if clock := self._keys.clock:
            return self._without_skipped(self._placed(clock), clock), str(clock), None
        named = named_clock(self._sheet, self._table.times)
        names = self._written.zones | (
            {named: np.flatnonzero(self._plain).tolist()} if isinstance(named, str) else {}
        )
        if isinstance(named, tzinfo):
            clock = named
            why = "as the file says"
        elif self._convention.clock and not names:
            clock = self._convention.clock
            why = "as is usual in such files"
        elif not names and (beside := self._local_time_beside()):
            clock = UTC
            why = f"since '{beside}' has the local time"
        else:
            clock = self._site_clock
            why = "as the file says" if names else _ASSUMED
        seconds = self._placed(clock)
        for row, name in misnamed(names, seconds, clock):
            shown = datetime.fromtimestamp(seconds[row], clock).tzname()
            cause = f"the clocks in {clock} show {shown} then, and not {name}"
            raise self._keys.refusal(self._doubt(row, cause, clocks_called(name), only_whole=True))
        standard = standard_time(clock, wall_time(self._written.wall_s[0]).year)
        steady: list[tzinfo] = [standard] if named or names else [standard, UTC]
        repeated, once = self._repeated_hours(seconds, clock)
        skipped = np.flatnonzero(np.isnan(seconds) & ~self._empty)
        if len(skipped) and not repeated.any():
            cause = f"the clocks in {clock} skip {wall_time(self._written.wall_s[skipped[0]]):%F %R}"
            if not once.any():
                raise self._keys.refusal(self._doubt(skipped[0], cause, [*steady, clock]))
            if len(set(steady)) > 1:
                raise self._keys.refusal(self._doubt(skipped[0], cause, steady))
            log.warning("%s: its clock never changes, so it is read as %s", self._sheet.path, standard)
            return self._placed(standard), f"{standard}, since the file's clock never changes", None
        doubt = None
        if once.any() and not repeated.any() and not names and not self._skips_an_hour(clock):
            row = int(once.argmax())
            hour = wall_time(self._written.wall_s[row])
            cause = f"the clocks in {clock} repeat {hour:%F %R}, and the file has that hour once"
            doubt = self._doubt(row, cause, [*steady, clock])
        return self._without_skipped(seconds, clock), f"{clock}, {why}", doubt

    def _placed(self, clock: tzinfo) -> Floats:
        """Each row's time, with the usual ways of mishandling a change of the clocks put right."""
        written = self._written
        wall_s = written.wall_s.copy()
        if self._stated_s is not None:
            # The first row after the clocks go back may start at the time that they left: 02:00 to 01:15.
            moved = (self._stated_s < 0) & ~is_repeated(wall_s, clock) & is_repeated(wall_s - HOUR_S, clock)
            wall_s[moved] -= HOUR_S
        # An end at the moment of a change may be written by the clock before it, or by the one after it.
        shifts_s = (0.0, self._step_s) if self._are_ends else (0.0,)
        seconds = min((on_clock(wall_s - each_s, clock) + each_s for each_s in shifts_s), key=self._faults)
        if written.period_s and written.midnight_s is not None:
            self._count_through_changes(seconds, written.midnight_s, written.period_s, clock)
        # The hour after the clocks go forward may be written as the one that they skip.
        skipped = np.flatnonzero(np.isnan(seconds) & ~self._empty)
        early = skipped[~np.isin(wall_s[skipped] + HOUR_S, wall_s)]
        seconds[early] = on_clock(wall_s[early] + HOUR_S, clock)
        return np.where(self._plain, seconds, written.wall_s - written.offset_s)

    def _faults(self, seconds: Floats) -> int:
        """How many rows with a value have no time of their own."""
        own = seconds[~self._empty]
        return len(own) - len(np.unique(own[np.isfinite(own)]))

    def _count_through_changes(
        self, seconds: Floats, midnight_s: Floats, period_s: float, clock: tzinfo
    ) -> None:
        """Where a day's hours are numbered up to 23 or 25, they count from midnight and not by the clock."""
        days_s = np.unique(midnight_s)
        starts_s = on_clock(days_s, clock)
        lengths_s = on_clock(days_s + DAY_S, clock) - starts_s
        for day in np.flatnonzero(np.abs(lengths_s - DAY_S) > 0):
            rows = midnight_s == days_s[day]
            since_s = self._written.wall_s[rows] - days_s[day]
            filled_s = since_s[~self._empty[rows] | (since_s < lengths_s[day])]
            if filled_s.max(initial=0) + period_s * (not self._are_ends) == lengths_s[day]:
                is_in_day = since_s <= filled_s.max()
                seconds[rows] = np.where(is_in_day, starts_s[day] + since_s, np.nan)

    def _repeated_hours(self, seconds: Floats, clock: tzinfo) -> tuple[Flags, Flags]:
        """The rows in the second of two like hours; and those in the first, where later rows show it has no second."""
        known = np.isfinite(seconds) & self._plain
        starts_s = np.where(known, seconds, self._written.wall_s) - self._step_s * self._are_ends
        offset_s = offsets_s(starts_s, clock)
        is_second = known & (offsets_s(starts_s - HOUR_S, clock) > offset_s)
        is_first = known & (offsets_s(starts_s + HOUR_S, clock) < offset_s)
        goes_on = np.isin(starts_s + 2 * HOUR_S, starts_s)
        return is_second, is_first & goes_on & ~np.isin(starts_s + HOUR_S, starts_s) & (
            self._step_s <= HOUR_S
        )

    def _skips_an_hour(self, clock: tzinfo) -> bool:
        """Whether the rows pass over an hour that this clock skips, which shows that they are on it."""
        wall_s = np.unique(self._written.wall_s[~self._empty])
        before_gaps_s = wall_s[:-1][np.diff(wall_s) == self._step_s + HOUR_S]
        return bool(np.isnan(on_clock(before_gaps_s + self._step_s, clock)).any())

    def _without_skipped(self, seconds: Floats, clock: tzinfo) -> Floats:
        self._sheet.without(np.isnan(seconds) & ~self._empty, f"in an hour that the clocks in {clock} skip")
        return seconds

    def _local_time_beside(self) -> str | None:
        """The name of a column that has each time of day on the site's clock, if the times are UTC."""
        sheet = self._sheet
        rows = np.arange(0, len(sheet.lines), 1 + len(sheet.lines) // 200)
        wall_s = self._written.wall_s[rows]
        offset_s = offsets_s(wall_s, self._site_clock)
        if not offset_s.any() or (offset_s % DAY_S == self._step_s).all():
            return None  # the two clocks agree, or the column could as well hold the ends
        wanted = [f"{wall_time(each_s):%H:%M}" for each_s in (wall_s + offset_s).tolist()]
        for place in self._table.others:
            if mostly(re.compile(r".*\d:\d\d").match, sheet.sample(place)):
                cells = sheet.columns[place][rows].tolist()
                found = (re.search(r"\d\d?:\d\d", cell) for cell in cells)
                if [each[0].zfill(5) if each else "" for each in found] == wanted:
                    return sheet.name_of(place)
        return None

    def _doubt(self, row: int, cause: str, clocks: list[tzinfo], *, only_whole: bool = False) -> Doubt:
        """With `only_whole`, a clock is offered only if it has all the file's times."""
        sheet = self._sheet
        placed = {clock: self._placed(clock) for clock in clocks}
        if only_whole:
            placed = {
                clock: each for clock, each in placed.items() if not (np.isnan(each) & ~self._empty).any()
            }
        choices = []
        if placed:
            # The row that is shown is one on which all the candidates differ, if there is one.
            ordered_s = np.sort(list(placed.values()), axis=0)
            shown = int(np.argmax((np.diff(ordered_s, axis=0) > 0).sum(axis=0) * np.isfinite(ordered_s[-1])))
            text = f"line {sheet.lines[shown]}, '{sheet.text_at(shown, self._table.times):.60}',"
            choices = [
                Choice(
                    {"clock": name_of_clock(clock)},
                    f"{text} is {local_text(each[shown], self._site_clock)} here",
                )
                for clock, each in placed.items()
                if np.isfinite(each[shown])
            ]
        return sheet.doubt(sheet.lines[row], f"{cause}; name the file's clock", choices)
