"""Events, bookings and opt-outs in words, for the log of changes."""

from datetime import timedelta

from zonewatt.messages import Booking, CapEvent, OptOut

#: The end of an event that lasts longer is given with its year, since its month could be taken for this year's.
_NEARLY_A_YEAR = timedelta(days=300)


def describe_opt_out(opt_out: OptOut) -> str:
    text = f"the event {opt_out.reason or opt_out.event}"
    return f"{text} from {opt_out.source}" if opt_out.source else text


def describe_booking(booking: Booking) -> str:
    return f"booked from {booking.start:%a %d %b %H:%M} to {booking.end:%a %d %b %H:%M}"


def describe_event(event: CapEvent) -> str:
    year = " %Y" if event.end - event.start > _NEARLY_A_YEAR else ""
    return f"cap {event.cap_w:,.0f} W from {event.start:%a %d %b %H:%M} to {event.end:%a %d %b{year} %H:%M}"
