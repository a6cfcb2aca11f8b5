"""A trial of the gateway on a real building's services: its devices' faults, and beside them a host's clock that
jumps, a disk that fails, errors inside each machine, an operator, and hostile payloads from every account."""

from contextlib import closing
from datetime import timedelta
from functools import cache

from tests.chaos.faults import Disk, Thrower
from tests.chaos.field import FieldTrial, house_of
from tests.chaos.hostile import GARBAGE, NUMBERS, TIMES, Hostile, topics_by_account
from tests.chaos.promises import Operator, Promise, Violation
from tests.gateway.house import INTERVAL_S
from zonewatt.bus.topics import decode, encode, key_of, topic_of
from zonewatt.messages import AnyCommand, Cleared, Meter, Settings, Summary, Tick
from zonewatt_allocator.hub import Hub
from zonewatt_gateway.clock import SteadyClock
from zonewatt_gateway.field.driver import EventQueue, Reading
from zonewatt_gateway.field.payloads import value_in
from zonewatt_gateway.machine import GatewayMachine
from zonewatt_gateway.outputs.states import LOST_S
from zonewatt_zone.machine import ZoneMachine

HOUR_S, YEAR_S = 3600, 365 * 86_400
#: The services' faults end after three of the trial's four hours.
FAULTS_END_INTERVALS = 36


@cache
def topics_of(variant):
    return topics_by_account(house_of(*variant)[0])


class GatewayTrial(FieldTrial):
    def start_gateway(self):
        if self.zones is None and not hasattr(self, "state"):
            self.prepare()
        if self.gateway:
            return
        file = self.state.checkpoint_file()
        resume = file.resume(self.site, self.wall_s())
        clock = SteadyClock(self.wall_s, lambda: self.interval * INTERVAL_S)
        self.events = EventQueue()
        self.gateway = GatewayMachine(
            self.site, self.wiring, self.events, self.write, clock, resume, file.save, 0
        )
        clock.on_jump = self.gateway.note_jump
        if self.is_checkpoint_behind:
            self.forgotten = {id(device) for _, device in self.by_output.values()}
        if self.is_checkpoint_behind or self.has_jumped:
            self.stopped_at = {}
        self.is_checkpoint_behind = self.state.is_full
        if not self.summaries:
            self.start_zones()
        # The broker may have restarted too, and have lost the last run's tick.
        kinds = [Settings, Tick] if self.random.random() < 0.5 else [Settings]
        thrown = len(self.thrower.thrown)
        for kind in filter(self.retained.__contains__, kinds):
            self.deliver(self.turn("gateway", self.gateway.handle, self.retained[kind], self.now))
        if (
            len(self.thrower.thrown) > thrown
        ):  # it may have missed the settings, and has only its checkpoint's
            self.allowed[-1].append(Promise.of(resume.settings))
        self._announce(self.zones is not None)

    def prepare(self):
        random = self.random
        self.state = Disk(self.site)
        self.thrower = Thrower(random)
        self.operator = Operator(self.site, random, Settings())
        self.hostile = Hostile(self.site, topics_of(self.variant), self.time, random)
        self.clock_error_s = random.choice([0] * 8 + [HOUR_S, -YEAR_S])
        self.has_jumped = bool(self.clock_error_s)
        self.is_checkpoint_behind = False
        #: The devices whose standing values the gateway has no way to know.
        self.forgotten = set()
        self.retained = {}
        #: What the operators have had in force since each of the last two ticks. Settings may be a step late.
        self.allowed = [[self.operator.promised], []]
        #: The last step on the clock that it began with. What has ended by then has had its time, and may be gone.
        self.ended_by = self.time - timedelta(seconds=2 * YEAR_S)
        self.first_error_s = self.clock_error_s

    def start_zones(self):
        """With the allocator."""
        if self.zones:
            return
        self.zones = ZoneMachine(self.site, self.site.index, "daqp", float)
        self.allocator = Hub(self.site, self.state.open_store(damaged=self.random.random() < 0.3))
        self.deliver(self.allocator.connected(self.now))
        self._announce(True)

    def stop_zones(self):
        self.operator.note_kill(self.allocator)
        self.allowed[-1].append(self.operator.promised)
        super().stop_zones()

    def wall_s(self):
        return self.time.timestamp() + self.clock_error_s

    def run(self):
        faults = [self.jump, self.fill_disk, self.cut_power, self.throw, self.throw, self.attack, self.attack]
        for fault in [*self.random.choices(faults, k=5), *[self.operate] * 3]:
            self.later(self.random.randrange(1, 30), fault)
        self.later(FAULTS_END_INTERVALS, self.end_faults)
        with closing(self.state):
            super().run()
            self.check_recovered()

    def jump(self):
        """For some seconds, for a while, or until the faults end."""
        before_s = self.clock_error_s
        self.clock_error_s = self.random.choice([HOUR_S, -HOUR_S, YEAR_S, -YEAR_S, 420, -420])
        self.has_jumped = True
        if intervals := self.random.choice([0, 2, 6, 999]):
            self.later(intervals, setattr, self, "clock_error_s", 0)
        elif self.gateway:
            self.gateway.drain(self.now)
            self.clock_error_s = before_s

    def fill_disk(self):
        self.state.fill(True)
        self.is_checkpoint_behind = True
        self.later(self.random.choice([1, 6, 999]), self.state.fill, False)

    def cut_power(self):
        self.gateway = None
        self.state.damage_checkpoint()
        self.is_checkpoint_behind = True
        self.later(1, self.start_gateway)

    def throw(self):
        self.thrower.arm(self.random.choice(["gateway", "gateway", "allocator", "zones"]))

    def operate(self):
        if self.zones:
            self.command(self.operator.command([0, 1500, 4000, 30_000]))

    def command(self, command):
        said = self.operator.send(self.allocator, command, self.now)
        self.allowed[-1].append(self.operator.promised)
        self.deliver(said)

    def attack(self):
        if self.random.random() < 0.2:
            self.attack_points()
            return
        account = self.hostile.account()
        for message in self.hostile.messages(account, 8):
            if account == "bms" and isinstance(message, AnyCommand) and self.zones:
                self.command(message)
                continue
            if isinstance(message, Settings):  # the allocator's account is the operators' voice
                self.allowed[-1].append(Promise.of(message))
            self.deliver(self.hand_out(message, is_forged=True))

    def attack_points(self):
        """From the devices' account. The true readings follow in the same interval."""
        random = self.random
        for sensor in self.wiring.sensors.values():
            if sensor is not self.site.gateway.cap:
                payload = random.choice([*GARBAGE, *(str(each).encode() for each in NUMBERS)])
                stamp = random.choice([None, *TIMES, *map(str, NUMBERS)])
                reading = Reading(
                    sensor, value_in(payload, None), retained=random.random() < 0.5, stamp=stamp
                )
                self.events.append(reading)
        self.settle()

    def end_faults(self):
        self.clock_error_s = 0
        self.state.fill(False)
        self.thrower.disarm()
        self.start_gateway()
        self.start_zones()

    def turn(self, service, act, *arguments):
        thrown = len(self.thrower.thrown)
        said = self.thrower.turn(service, act, *arguments)
        if service == "gateway":
            self.is_checkpoint_behind |= len(self.thrower.thrown) > thrown
            for tick in (each for each in said if isinstance(each, Tick)):
                self.check_tick(tick)
        return said

    @property
    def machines(self):
        running = {"gateway": self.gateway, "zones": self.zones, "allocator": self.zones and self.allocator}
        return {service: machine for service, machine in running.items() if machine}

    def hand_out(self, message, *, is_forged=False):
        kind = type(message)
        if kind is Cleared:
            return []
        if not is_forged:
            self.hostile.note(message)
        if kind in (Settings, Tick):
            self.retained[kind] = message
        if kind in (Settings, Tick, Meter, Summary) and not is_forged:
            decode(self.site, kind, topic_of(self.site.name, kind), encode(message))
            self.summaries += [message] * (kind is Summary)
        topics = {(kind, None), (kind, key_of(message))}
        return [
            said
            for service, machine in self.machines.items()
            if not topics.isdisjoint(machine.subscriptions)
            for said in self.turn(service, machine.handle, message, self.now)
        ]

    def deliver(self, messages):
        super().deliver([])
        queue = list(messages)
        for message in queue:
            queue += self.hand_out(message)

    def settle(self):
        """Until the step's plans are in or overdue. What an error has lost must be made good within a minute."""
        thrown = len(self.thrower.thrown)
        self.take_turns()
        if self.gateway and not self.gateway.conductor.complete:
            for _ in range(2):
                self.now += self.site.wait_s * 0.7
                self.take_turns()
        while len(self.thrower.thrown) > thrown:
            thrown = len(self.thrower.thrown)
            self.now += LOST_S
            self.take_turns()

    def take_turns(self):
        for turn in range(12):
            self.now += 0.1
            said = []
            for service, machine in self.machines.items():
                if machine.deadline is not None and machine.deadline <= self.now:
                    said += self.turn(service, machine.expire, self.now)
            self.deliver(said)
            if turn and not (said or self.events):
                break

    def write(self, output, value):
        super().write(output, value)
        device = self.by_output[output][1]
        if device.answered and id(device) in self.forgotten:
            self.forgotten.remove(id(device))
            self.stopped_at.pop(output, None)  # nor can it know that this was a stop

    def is_hidden(self, device):
        return super().is_hidden(device) or id(device) in self.forgotten

    def caps_w(self):
        """The operators' too, as the last tick had them."""
        caps_w = super().caps_w()
        if tick := self.gateway and self.gateway.conductor.tick:
            circuits_w = [tick.circuit_w.get(name, each.cap_w) for name, each in self.site.circuits.items()]
            caps_w = [min(caps_w[0], tick.limit_w[0]), *circuits_w]
        return caps_w

    def check_tick(self, tick):
        if 0 <= (self.time - tick.time).total_seconds() + self.first_error_s < self.site.step_s:
            self.ended_by = tick.time
        allowed = [promise for step in self.allowed for promise in step]
        allowed += [promise.at(self.ended_by) for promise in allowed]
        highest_w = max(each.highest_cap_w(self.site, tick.time) for each in allowed)
        self.expect(tick.limit_w[0] <= highest_w, f"no operator raised the cap to {tick.limit_w[0]} W")
        self.expect(
            any(tick.overrides == each.priorities(tick.time) for each in allowed),
            f"no operator set the priorities {tick.overrides}",
        )
        if self.zones and not self.state.is_full:
            self.allowed = [self.allowed[-1], [self.operator.promised]]

    def check_recovered(self):
        last = self.summaries[-1]
        self.expect(self.time - last.time <= 2 * self.site.step, "the steps have stopped")
        self.expect(self.allocator.summary is last, "the allocator shows an old step")
        fallbacks = self.allocator.latest.meter.fallbacks
        self.expect({"no_plan", "no_allowance"}.isdisjoint(fallbacks.values()), f"on fallback: {fallbacks}")
        in_force = Promise.of(self.gateway.conductor.settings)
        time = max(self.time, self.ended_by)
        self.expect(in_force.at(time) == self.operator.promised.at(time), "an acknowledged change is lost")


def violation_in(seed, guard=True):
    """Odd seeds try the sensors alone."""
    trial = (FieldTrial if seed % 2 else GatewayTrial)(seed, guard)
    try:
        trial.run()
    except Violation as violation:
        return f"gateway seed {seed}: {violation}"
    return None
