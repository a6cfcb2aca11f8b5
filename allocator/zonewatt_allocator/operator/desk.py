"""The operator's desk: every change of settings is checked here, whether it comes by REST or by MQTT."""

from dataclasses import replace
from datetime import datetime, timedelta

from zonewatt.commands import TEN_YEARS_S
from zonewatt.errors import did_you_mean
from zonewatt.messages import Booking, CapEvent, MonthPeaks, OptOut, Override, PeakEntry, Settings
from zonewatt.site import Site
from zonewatt.step.timetable import usual_band
from zonewatt_allocator.operator.changes import (
    CapChange,
    NewBooking,
    NewCapEvent,
    NewPeakEntry,
    PriorityChange,
    StrategyChange,
    Timed,
)
from zonewatt_allocator.operator.descriptions import describe_booking, describe_event, describe_opt_out
from zonewatt_allocator.operator.keeper import Keeper
from zonewatt_allocator.operator.peak_entries import (
    check_counted,
    describe_entry,
    standing_peak_at,
    window_of,
)
from zonewatt_allocator.operator.refusals import NotFound, NotNow, OptedOut, Refused
from zonewatt_allocator.operator.store import Event

MOST_CAP_EVENTS = MOST_BOOKINGS = MOST_PEAK_ENTRIES = 1000


class Desk:
    def __init__(self, site: Site, keeper: Keeper) -> None:
        self._site = site
        self._keeper = keeper
        #: As the plant last reported them.
        self.peaks: MonthPeaks | None = None

    @property
    def settings(self) -> Settings:
        return self._keeper.settings

    def check_zone(self, zone_id: str) -> None:
        if zone_id not in self._site.index:
            raise NotFound(f"there is no zone '{zone_id:.80}'{did_you_mean(zone_id[:80], self._site.index)}")

    def override(self, zone_id: str, change: PriorityChange, who: str) -> None:
        self.check_zone(zone_id)
        until = None if change.duration_s is None else self._after(self._next_step(), change.duration_s)
        overrides = self.settings.overrides | {
            zone_id: Override(priority=change.priority, until=until, reason=change.reason)
        }
        detail = f"priority {change.priority}" + (f" until {until:%a %d %b %H:%M}" if until else "")
        self._keeper.commit(
            [self._event(who, "set_priority", detail, zone_id, change.reason)], overrides=overrides
        )

    def end_override(self, zone_id: str, who: str, reason: str = "") -> None:
        if zone_id not in self.settings.overrides:
            self.check_zone(zone_id)
            return
        overrides = {key: each for key, each in self.settings.overrides.items() if key != zone_id}
        event = self._event(who, "clear_priority", "back to the site file's priority", zone_id, reason)
        self._keeper.commit([event], overrides=overrides)

    def set_cap(self, change: CapChange, who: str) -> None:
        event = self._event(who, "set_cap", f"cap {change.cap_w:,.0f} W", reason=change.reason)
        lowest_w = min(each.cap_w for each in self._site.cap_w)
        before_w = lowest_w if self.settings.cap_w is None else self.settings.cap_w
        self._keeper.commit([event], lowers=change.cap_w <= before_w, cap_w=change.cap_w)

    def clear_cap(self, who: str, reason: str = "") -> None:
        if self.settings.cap_w is not None:
            event = self._event(who, "clear_cap", "back to the site file's cap", reason=reason)
            self._keeper.commit([event], cap_w=None)

    def add_cap_event(self, new: NewCapEvent, who: str, source: str = "", name: str = "") -> CapEvent:
        """One with a `name` replaces the part of that name and start."""
        (start, end), settings = self._span(new, "event"), self.settings
        self._check_opt_outs(name, end)
        same = next(
            (each for each in settings.cap_events if name and (each.event, each.start) == (name, start)), None
        )
        if same and (same.end, same.cap_w) == (end, new.cap_w):
            return same
        kept = [each for each in settings.cap_events if each is not same]
        if len(kept) >= MOST_CAP_EVENTS:
            raise NotNow(f"there are already {MOST_CAP_EVENTS} cap events, which is the limit")
        # Revisions never repeat, so neither do ids.
        cap_event = CapEvent(
            id=settings.revision + 1,
            cap_w=new.cap_w,
            start=start,
            end=end,
            reason=new.reason,
            source=source,
            event=name,
        )
        action, detail = ("change_cap_event", "changed: ") if same else ("add_cap_event", "")
        event = self._event(who, action, detail + describe_event(cap_event), reason=new.reason)
        lowers = same is None or (new.cap_w <= same.cap_w and end >= same.end)
        self._keeper.commit([event], lowers=lowers, cap_events=[*kept, cap_event])
        return cap_event

    def _check_opt_outs(self, name: str, end: datetime) -> None:
        """An opt-out stands for its event, however long that becomes."""
        opt_outs = self.settings.opt_outs
        standing = next((each for each in opt_outs if each.event == name), None)
        if standing is None:
            return
        if end > standing.until:
            extended = [replace(each, until=end) if each is standing else each for each in opt_outs]
            self._keeper.commit([], opt_outs=extended)
        raise OptedOut("an operator has opted out of that event")

    def cancel_cap_event(self, event_id: int, who: str) -> None:
        """To cancel a part of an outside party's event is to opt out of all of it."""
        settings = self.settings
        gone = next((each for each in settings.cap_events if each.id == event_id), None)
        if gone is None:
            raise NotFound(f"there is no cap event {event_id}; it may have ended")
        if not gone.event:
            return self._drop([gone], who)
        parts = [each for each in settings.cap_events if each.event == gone.event]
        until = max(each.end for each in parts)
        out = OptOut(
            id=settings.revision + 1, source=gone.source, event=gone.event, until=until, reason=gone.reason
        )
        return self._keeper.commit(
            [self._event(who, "opt_out", f"opted out of {describe_opt_out(out)}")],
            cap_events=[each for each in settings.cap_events if each not in parts],
            opt_outs=[*settings.opt_outs, out],
        )

    def withdraw(self, name: str, start: datetime | None, who: str) -> None:
        """The party's own doing: one part of its event, or all."""
        events = self.settings.cap_events
        self._drop([each for each in events if each.event == name and start in (None, each.start)], who)

    def _drop(self, gone: list[CapEvent], who: str) -> None:
        if gone:
            events = [
                self._event(who, "cancel_cap_event", f"cancelled: {describe_event(each)}") for each in gone
            ]
            self._keeper.commit(
                events, cap_events=[each for each in self.settings.cap_events if each not in gone]
            )

    def opt_in(self, opt_out_id: int, who: str) -> None:
        """The party may then ask again."""
        if (gone := next((each for each in self.settings.opt_outs if each.id == opt_out_id), None)) is None:
            raise NotFound(f"there is no opt-out {opt_out_id}; its event may have ended")
        kept = [each for each in self.settings.opt_outs if each is not gone]
        self._keeper.commit(
            [self._event(who, "opt_in", f"opted back in to {describe_opt_out(gone)}")], opt_outs=kept
        )

    def check_circuit(self, name: str) -> None:
        if name not in self._site.circuits:
            raise NotFound(f"there is no circuit '{name:.80}'{did_you_mean(name[:80], self._site.circuits)}")

    def set_circuit(self, name: str, change: CapChange, who: str) -> None:
        self.check_circuit(name)
        event = self._event(
            who, "set_circuit", f"circuit {name}: cap {change.cap_w:,.0f} W", reason=change.reason
        )
        before_w = self.settings.circuit_w.get(name, self._site.circuits[name].cap_w)
        circuit_w = self.settings.circuit_w | {name: change.cap_w}
        self._keeper.commit([event], lowers=change.cap_w <= before_w, circuit_w=circuit_w)

    def clear_circuit(self, name: str, who: str, reason: str = "") -> None:
        if name not in self.settings.circuit_w:
            self.check_circuit(name)
            return
        event = self._event(
            who, "clear_circuit", f"circuit {name}: back to the site file's cap", reason=reason
        )
        self._keeper.commit(
            [event], circuit_w={key: w for key, w in self.settings.circuit_w.items() if key != name}
        )

    def book(self, zone_id: str, new: NewBooking, who: str) -> Booking:
        self.check_zone(zone_id)
        start, end = self._span(new, "booking")
        usual = usual_band(self._site, zone_id) or (None, None)
        low_c, high_c = (
            given if given is not None else own
            for given, own in zip((new.low_c, new.high_c), usual, strict=True)
        )
        if low_c is None or high_c is None:
            raise Refused("the zone's schedule has no band, so give low_c and high_c")
        if low_c > high_c:
            raise Refused(f"low_c {low_c:g} is above high_c {high_c:g}")
        if len(self.settings.bookings) >= MOST_BOOKINGS:
            raise NotNow(f"there are already {MOST_BOOKINGS} bookings, which is the limit")
        band = {} if new.low_c is None and new.high_c is None else {"low_c": low_c, "high_c": high_c}
        booking = Booking(
            id=self.settings.revision + 1, zone=zone_id, start=start, end=end, reason=new.reason, **band
        )
        event = self._event(who, "add_booking", describe_booking(booking), zone_id, new.reason)
        self._keeper.commit([event], bookings=[*self.settings.bookings, booking])
        return booking

    def cancel_bookings(self, which: int | str, who: str, reason: str = "") -> None:
        """One by its id, or all of a zone's."""
        gone = [each for each in self.settings.bookings if which in (each.id, each.zone)]
        if isinstance(which, int) and not gone:
            raise NotFound(f"there is no booking {which}; it may have ended")
        if gone:
            events = [
                self._event(who, "cancel_booking", f"cancelled: {describe_booking(b)}", b.zone, reason)
                for b in gone
            ]
            self._keeper.commit(
                events, bookings=[each for each in self.settings.bookings if each not in gone]
            )

    def add_peak_entry(self, new: NewPeakEntry, who: str) -> PeakEntry:
        """It replaces any other for its demand window."""
        start = self._window_meant(new)
        kept = [each for each in self.settings.peaks if window_of(self._site, each.time) != start]
        if len(kept) >= MOST_PEAK_ENTRIES:
            raise NotNow(f"there are already {MOST_PEAK_ENTRIES} peak entries, which is the limit")
        entry = PeakEntry(id=self.settings.revision + 1, time=start, peak_w=new.peak_w, reason=new.reason)
        action = "strike_out_peak" if new.strike_out else "enter_peak"
        event = self._event(who, action, describe_entry(entry), reason=new.reason)
        self._keeper.commit([event], peaks=sorted([*kept, entry], key=lambda each: each.time))
        return entry

    def _window_meant(self, new: NewPeakEntry) -> datetime:
        if not self._site.tariff.charges:
            raise Refused("the site's tariff has no demand charge, so no peak is billed")
        if new.strike_out == (new.peak_w is not None):
            raise Refused("give either a peak_w to enter, or strike_out")
        if new.time is None and not new.strike_out:
            raise Refused("give the time at which that peak was set")
        if new.time and new.charge is not None:
            raise Refused(
                "give either a time or a charge: an entry holds for every charge that counts its time"
            )
        next_step = self._next_step()
        time = new.time or standing_peak_at(self._site, self.peaks, new.charge)
        check_counted(self._site, time, next_step)
        return window_of(self._site, time)

    def undo_peak_entry(self, entry_id: int, who: str, reason: str = "") -> None:
        gone = next((each for each in self.settings.peaks if each.id == entry_id), None)
        if gone is None:
            raise NotFound(f"there is no peak entry {entry_id}; it may have been replaced, or have lapsed")
        event = self._event(who, "undo_peak_entry", f"undone: {describe_entry(gone)}", reason=reason)
        self._keeper.commit([event], peaks=[each for each in self.settings.peaks if each is not gone])

    def set_strategy(self, change: StrategyChange, who: str) -> None:
        event = self._event(who, "set_strategy", f"strategy {change.strategy}", reason=change.reason)
        self._keeper.commit([event], strategy=change.strategy)

    def clear_strategy(self, who: str) -> None:
        if self.settings.strategy is not None:
            self._keeper.commit(
                [self._event(who, "clear_strategy", "back to the site file's strategy")], strategy=None
            )

    def _next_step(self) -> datetime:
        """When a change made now takes effect."""
        if self._keeper.time is None:
            raise NotNow("the building has not started yet, so it has no time to count from; try again soon")
        return self._after(self._keeper.time, self._site.step_s)

    def _span(self, new: Timed, what: str) -> tuple[datetime, datetime]:
        next_step = self._next_step()
        start = new.start or next_step
        if abs((start - next_step).total_seconds()) > TEN_YEARS_S:
            raise Refused(f"start is over ten years from the building's time, {next_step.isoformat()}")
        end = self._after(start, new.duration_s)
        if end <= next_step:
            raise Refused(
                f"the {what} would be over before the building's next step, {next_step.isoformat()}"
            )
        return self._site.local(start), end

    def _after(self, time: datetime, seconds: float) -> datetime:
        return self._site.local(time + timedelta(seconds=seconds))

    def _event(self, who: str, action: str, detail: str, zone: str | None = None, reason: str = "") -> Event:
        return Event(time=self._keeper.time, who=who, action=action, detail=detail, zone=zone, reason=reason)
