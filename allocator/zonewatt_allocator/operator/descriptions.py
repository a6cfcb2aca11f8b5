"""Events, bookings and opt-outs in words, for the log of changes."""

from datetime import timedelta

from zonewatt.messages import Booking, CapEvent, OptOut


def describe_opt_out(out: OptOut) -> str:
    return f"the event {out.reason or out.event}" + f" from {out.source}" * bool(out.source)


def describe_booking(booking: Booking) -> str:
    return f"booked from {booking.start:%a %d %b %H:%M} to {booking.end:%a %d %b %H:%M}"


def describe_event(event: CapEvent) -> str:
    year = " %Y" * (event.end - event.start > timedelta(days=300))
    return f"cap {event.cap_w:,.0f} W from {event.start:%a %d %b %H:%M} to {event.end:%a %d %b{year} %H:%M}"
