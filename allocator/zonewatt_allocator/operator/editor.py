"""Every change of settings is checked here, whether it comes by REST or by MQTT.

A change is either refused, with a reason for the operator, or committed with its lines for the log of changes. It
takes effect at the next step. What is added takes the next revision as its id, so no id is ever used twice.
"""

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
from zonewatt_allocator.operator.in_force import SettingsInForce
from zonewatt_allocator.operator.peak_entries import (
    check_counted,
    describe_entry,
    standing_peak_at,
    window_of,
)
from zonewatt_allocator.operator.refusals import NotFound, NotNow, OptedOut, Refused
from zonewatt_allocator.operator.store import Event

#: The settings travel whole in one message, so their size is bounded.
MOST_CAP_EVENTS = 1000
MOST_BOOKINGS = 1000
MOST_PEAK_ENTRIES = 1000


class SettingsEditor:
    def __init__(self, site: Site, in_force: SettingsInForce) -> None:
        self._site = site
        self._in_force = in_force
        #: As the plant last reported them.
        self.peaks: MonthPeaks | None = None

    @property
    def settings(self) -> Settings:
        return self._in_force.settings

    def check_zone(self, zone_id: str) -> None:
        if zone_id not in self._site.index:
            raise NotFound(f"there is no zone '{zone_id:.80}'{did_you_mean(zone_id[:80], self._site.index)}")

    def override(self, zone_id: str, change: PriorityChange, who: str) -> None:
        self.check_zone(zone_id)
        detail = f"priority {change.priority}"
        until = None
        if change.duration_s is not None:
            until = self._after(self._next_step(), change.duration_s)
            detail += f" until {until:%a %d %b %H:%M}"
        override = Override(priority=change.priority, until=until, reason=change.reason)
        line = self._line(who, "set_priority", detail, zone_id, change.reason)
        self._in_force.commit([line], overrides=self.settings.overrides | {zone_id: override})

    def end_override(self, zone_id: str, who: str, reason: str = "") -> None:
        if zone_id not in self.settings.overrides:
            self.check_zone(zone_id)
            return
        overrides = {key: each for key, each in self.settings.overrides.items() if key != zone_id}
        line = self._line(who, "clear_priority", "back to the site file's priority", zone_id, reason)
        self._in_force.commit([line], overrides=overrides)

    def set_cap(self, change: CapChange, who: str) -> None:
        line = self._line(who, "set_cap", f"cap {change.cap_w:,.0f} W", reason=change.reason)
        lowest_w = min(each.cap_w for each in self._site.cap_w)
        before_w = lowest_w if self.settings.cap_w is None else self.settings.cap_w
        self._in_force.commit([line], lowers=change.cap_w <= before_w, cap_w=change.cap_w)

    def clear_cap(self, who: str, reason: str = "") -> None:
        if self.settings.cap_w is not None:
            line = self._line(who, "clear_cap", "back to the site file's cap", reason=reason)
            self._in_force.commit([line], cap_w=None)

    def add_cap_event(self, new: NewCapEvent, who: str, source: str = "", name: str = "") -> CapEvent:
        """An outside party's event has a `name`, and may have several parts. This replaces the one with its start."""
        start, end = self._span(new, "event")
        self._check_opt_outs(name, end)
        replaced = self._part_at(name, start) if name else None
        if replaced and replaced.end == end and replaced.cap_w == new.cap_w:
            return replaced
        kept = [each for each in self.settings.cap_events if each is not replaced]
        if len(kept) >= MOST_CAP_EVENTS:
            raise NotNow(f"there are already {MOST_CAP_EVENTS} cap events, which is the limit")
        cap_event = CapEvent(
            id=self._next_id(),
            cap_w=new.cap_w,
            start=start,
            end=end,
            reason=new.reason,
            source=source,
            event=name,
        )
        if replaced:
            line = self._line(
                who, "change_cap_event", f"changed: {describe_event(cap_event)}", reason=new.reason
            )
            lowers = new.cap_w <= replaced.cap_w and end >= replaced.end
        else:
            line = self._line(who, "add_cap_event", describe_event(cap_event), reason=new.reason)
            lowers = True
        self._in_force.commit([line], lowers=lowers, cap_events=[*kept, cap_event])
        return cap_event

    def _part_at(self, name: str, start: datetime) -> CapEvent | None:
        parts = (each for each in self.settings.cap_events if each.event == name and each.start == start)
        return next(parts, None)

    def _check_opt_outs(self, name: str, end: datetime) -> None:
        """Refuse an event that an operator has opted out of. If it now ends later, so does the opt-out."""
        opt_outs = self.settings.opt_outs
        standing = next((each for each in opt_outs if each.event == name), None)
        if standing is None:
            return
        if end > standing.until:
            extended = [replace(each, until=end) if each is standing else each for each in opt_outs]
            self._in_force.commit([], opt_outs=extended)
        raise OptedOut("an operator has opted out of that event")

    def cancel_cap_event(self, event_id: int, who: str) -> None:
        """To cancel a part of an outside party's event is to opt out of all of it."""
        settings = self.settings
        gone = next((each for each in settings.cap_events if each.id == event_id), None)
        if gone is None:
            raise NotFound(f"there is no cap event {event_id}; it may have ended")
        if gone.event:
            self._opt_out(gone, who)
        else:
            self._drop([gone], who)

    def _opt_out(self, part: CapEvent, who: str) -> None:
        settings = self.settings
        parts = [each for each in settings.cap_events if each.event == part.event]
        until = max(each.end for each in parts)
        opt_out = OptOut(
            id=self._next_id(), source=part.source, event=part.event, until=until, reason=part.reason
        )
        self._in_force.commit(
            [self._line(who, "opt_out", f"opted out of {describe_opt_out(opt_out)}")],
            cap_events=[each for each in settings.cap_events if each not in parts],
            opt_outs=[*settings.opt_outs, opt_out],
        )

    def withdraw(self, name: str, start: datetime | None, who: str) -> None:
        """An outside party takes back the part of its event that has this `start`, or with none all of it."""
        parts = [each for each in self.settings.cap_events if each.event == name]
        if start is not None:
            parts = [each for each in parts if each.start == start]
        self._drop(parts, who)

    def _drop(self, gone: list[CapEvent], who: str) -> None:
        if not gone:
            return
        lines = [self._line(who, "cancel_cap_event", f"cancelled: {describe_event(each)}") for each in gone]
        kept = [each for each in self.settings.cap_events if each not in gone]
        self._in_force.commit(lines, cap_events=kept)

    def opt_in(self, opt_out_id: int, who: str) -> None:
        """End an opt-out. The outside party may then send its event again."""
        gone = next((each for each in self.settings.opt_outs if each.id == opt_out_id), None)
        if gone is None:
            raise NotFound(f"there is no opt-out {opt_out_id}; its event may have ended")
        kept = [each for each in self.settings.opt_outs if each is not gone]
        self._in_force.commit(
            [self._line(who, "opt_in", f"opted back in to {describe_opt_out(gone)}")], opt_outs=kept
        )

    def check_circuit(self, name: str) -> None:
        if name not in self._site.circuits:
            raise NotFound(f"there is no circuit '{name:.80}'{did_you_mean(name[:80], self._site.circuits)}")

    def set_circuit(self, name: str, change: CapChange, who: str) -> None:
        self.check_circuit(name)
        line = self._line(
            who, "set_circuit", f"circuit {name}: cap {change.cap_w:,.0f} W", reason=change.reason
        )
        before_w = self.settings.circuit_w.get(name, self._site.circuits[name].cap_w)
        circuit_w = self.settings.circuit_w | {name: change.cap_w}
        self._in_force.commit([line], lowers=change.cap_w <= before_w, circuit_w=circuit_w)

    def clear_circuit(self, name: str, who: str, reason: str = "") -> None:
        if name not in self.settings.circuit_w:
            self.check_circuit(name)
            return
        line = self._line(who, "clear_circuit", f"circuit {name}: back to the site file's cap", reason=reason)
        kept = {key: cap_w for key, cap_w in self.settings.circuit_w.items() if key != name}
        self._in_force.commit([line], circuit_w=kept)

    def book(self, zone_id: str, new: NewBooking, who: str) -> Booking:
        self.check_zone(zone_id)
        start, end = self._span(new, "booking")
        usual_low_c, usual_high_c = usual_band(self._site, zone_id) or (None, None)
        low_c = usual_low_c if new.low_c is None else new.low_c
        high_c = usual_high_c if new.high_c is None else new.high_c
        if low_c is None or high_c is None:
            raise Refused("the zone's schedule has no band, so give low_c and high_c")
        if low_c > high_c:
            raise Refused(f"low_c {low_c:g} is above high_c {high_c:g}")
        if len(self.settings.bookings) >= MOST_BOOKINGS:
            raise NotNow(f"there are already {MOST_BOOKINGS} bookings, which is the limit")
        booking = Booking(id=self._next_id(), zone=zone_id, start=start, end=end, reason=new.reason)
        # One that names no band follows its schedule's, even if that changes.
        if new.low_c is not None or new.high_c is not None:
            booking = replace(booking, low_c=low_c, high_c=high_c)
        line = self._line(who, "add_booking", describe_booking(booking), zone_id, new.reason)
        self._in_force.commit([line], bookings=[*self.settings.bookings, booking])
        return booking

    def cancel_booking(self, booking_id: int, who: str) -> None:
        gone = [each for each in self.settings.bookings if each.id == booking_id]
        if not gone:
            raise NotFound(f"there is no booking {booking_id}; it may have ended")
        self._drop_bookings(gone, who)

    def cancel_bookings_of(self, zone_id: str, who: str, reason: str) -> None:
        gone = [each for each in self.settings.bookings if each.zone == zone_id]
        if gone:
            self._drop_bookings(gone, who, reason)

    def _drop_bookings(self, gone: list[Booking], who: str, reason: str = "") -> None:
        lines = [
            self._line(who, "cancel_booking", f"cancelled: {describe_booking(each)}", each.zone, reason)
            for each in gone
        ]
        kept = [each for each in self.settings.bookings if each not in gone]
        self._in_force.commit(lines, bookings=kept)

    def add_peak_entry(self, new: NewPeakEntry, who: str) -> PeakEntry:
        """It replaces any other for its demand window."""
        start = self._window_meant(new)
        kept = [each for each in self.settings.peaks if window_of(self._site, each.time) != start]
        if len(kept) >= MOST_PEAK_ENTRIES:
            raise NotNow(f"there are already {MOST_PEAK_ENTRIES} peak entries, which is the limit")
        entry = PeakEntry(id=self._next_id(), time=start, peak_w=new.peak_w, reason=new.reason)
        action = "strike_out_peak" if new.strike_out else "enter_peak"
        line = self._line(who, action, describe_entry(entry), reason=new.reason)
        self._in_force.commit([line], peaks=sorted([*kept, entry], key=lambda each: each.time))
        return entry

    def _window_meant(self, new: NewPeakEntry) -> datetime:
        if not self._site.tariff.charges:
            raise Refused("the site's tariff has no demand charge, so no peak is billed")
        enters_peak = new.peak_w is not None
        if new.strike_out == enters_peak:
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
        line = self._line(who, "undo_peak_entry", f"undone: {describe_entry(gone)}", reason=reason)
        self._in_force.commit([line], peaks=[each for each in self.settings.peaks if each is not gone])

    def set_strategy(self, change: StrategyChange, who: str) -> None:
        line = self._line(who, "set_strategy", f"strategy {change.strategy}", reason=change.reason)
        self._in_force.commit([line], strategy=change.strategy)

    def clear_strategy(self, who: str) -> None:
        if self.settings.strategy is not None:
            self._in_force.commit(
                [self._line(who, "clear_strategy", "back to the site file's strategy")], strategy=None
            )

    def _next_id(self) -> int:
        return self.settings.revision + 1

    def _next_step(self) -> datetime:
        """When a change made now takes effect."""
        if self._in_force.time is None:
            raise NotNow("the building has not started yet, so it has no time to count from; try again soon")
        return self._after(self._in_force.time, self._site.step_s)

    def _span(self, new: Timed, what: str) -> tuple[datetime, datetime]:
        """Its start and end. `what` is its name in a refusal."""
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

    def _line(self, who: str, action: str, detail: str, zone: str | None = None, reason: str = "") -> Event:
        """A line for the log of changes."""
        return Event(
            time=self._in_force.time, who=who, action=action, detail=detail, zone=zone, reason=reason
        )
