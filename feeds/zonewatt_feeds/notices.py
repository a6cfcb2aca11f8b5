"""What the operator is told of the feeds: failed services, and what a utility asks that is not being done."""

from collections.abc import Iterable, Iterator, Mapping

from zonewatt.site.feeds import OpenAdr
from zonewatt.step.notices import Trouble
from zonewatt_feeds.cap_sync import CapSync
from zonewatt_feeds.openadr.events import Event, unmet_in

#: What a notice calls the service behind each feed.
SERVICE_NAMES = {
    "weather": "weather service",
    "prices": "price service",
    "openadr": "utility's server",
    "reports": "utility's server",
}


def failure_troubles(failures: Mapping[str, str]) -> Iterator[Trouble]:
    """`failures` has the cause for each feed whose last poll failed."""
    for feed, cause in failures.items():
        if feed == "reports" and "openadr" in failures:
            continue  # it is the same server
        text = f"The {SERVICE_NAMES[feed]} {cause}. What it last said stands while valid."
        yield Trouble("feed_failed", None, text, feed)


def event_troubles(
    events: Iterable[Event], unreadable: dict[str, str], settings: OpenAdr, now_s: float
) -> Iterator[Trouble]:
    """The events that are not followed in full, and then those that cannot be read."""
    for event in events:
        if event.id in unreadable or event.is_over(now_s):
            continue
        if unmet := unmet_in(event, settings):
            text = f"The event {event.name or event.id} asks for {'; and '.join(unmet)}."
            if any(event.spans.values()):
                text += " The rest of it is followed."
            if settings.version == "2.0b":
                text += " Where it wants an answer, that is optOut."
            yield Trouble("event_unmet", None, text, event.id)
    # A VTN lists its oldest events first, and the newest matter most.
    for event_id, cause in reversed(unreadable.items()):
        text = f"For the event {event_id:.128}, the utility {cause}."
        yield Trouble("event_unmet", None, text, event_id)


def allocator_troubles(cap_sync: CapSync) -> Iterator[Trouble]:
    """Why the allocator does not have a utility's limit."""
    if cap_sync.is_unanswered:
        text = (
            "A utility's limit is not in force: the allocator does not answer. Check that it runs, and that "
            "the broker lets the feeds write feeds/cap/set."
        )
        yield Trouble("event_unmet", None, text, "unanswered")
    if cap_sync.refusal:
        yield Trouble("event_unmet", None, f"The allocator refuses a utility's limit: {cap_sync.refusal}.")
