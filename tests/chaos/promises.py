"""An operator who gives commands over MQTT, and remembers what was acknowledged."""

from dataclasses import dataclass

from zonewatt.commands import UTILITY, BookingCommand, CapCommand, CircuitCommand, PriorityCommand

#: Longer than any trial, so whatever ends such a command has lost it.
LONG_S = 5 * 86_400.0


class Violation(AssertionError):
    pass


@dataclass(frozen=True)
class Promise:
    """What operators have set. A utility's events are no part of it."""

    cap_w: float | None
    events: list
    overrides: dict
    circuit_w: dict
    bookings: list

    @classmethod
    def of(cls, settings):
        events = [each for each in settings.cap_events if not each.source.startswith(UTILITY)]
        return cls(settings.cap_w, events, settings.overrides, settings.circuit_w, settings.bookings)

    def at(self, time):
        """Without what has ended by then."""
        return Promise(
            self.cap_w,
            [each for each in self.events if each.end > time],
            {zone: each for zone, each in self.overrides.items() if not each.until or each.until > time},
            self.circuit_w,
            [each for each in self.bookings if each.end > time],
        )

    def highest_cap_w(self, site, time):
        standing_w = site.highest_cap_w if self.cap_w is None else self.cap_w
        return min([standing_w, *(each.cap_w for each in self.events if each.start <= time < each.end)])

    def priorities(self, time):
        return {zone: each.priority for zone, each in self.at(time).overrides.items()}


class Operator:
    def __init__(self, site, random, settings):
        self._site = site
        self._random = random
        #: As last acknowledged; and as last known to be stored, which a lower cap need not be.
        self.promised = self._stored = Promise.of(settings)

    def command(self, caps_w):
        random = self._random
        zone = random.choice(list(self._site.index))
        commands = [
            CapCommand(cap_w=random.choice(caps_w)),
            CapCommand(cap_w=random.choice(caps_w), duration_s=random.choice([1800.0, LONG_S]), event="peak"),
            PriorityCommand(
                zone=zone, priority=random.randint(1, 4), duration_s=random.choice([None, LONG_S])
            ),
            # So warm that a room which can must turn to heating.
            BookingCommand(zone=zone, duration_s=LONG_S, low_c=29, high_c=30),
            *(
                CircuitCommand(circuit=name, cap_w=random.choice([0, 500, 1200]))
                for name in self._site.circuits
            ),
        ]
        return random.choice(commands)

    def send(self, hub, command, now):
        """Returns what the allocator says."""
        self.note_stored(hub)
        said = hub.handle(command, now)
        if said[-1].ok:
            self.promised = Promise.of(hub.in_force.settings)
        self.note_stored(hub)
        return said

    def note_stored(self, hub):
        if hub.in_force.is_stored:
            self._stored = self.promised

    def note_kill(self, hub):
        """What the allocator said was not stored is all that may go with it."""
        self.note_stored(hub)
        self.promised = self._stored
