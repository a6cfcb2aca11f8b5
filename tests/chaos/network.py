"""A broker and its clients on virtual time, which misbehave until told to stop."""

import heapq
from dataclasses import replace
from itertools import count

from zonewatt.bus.topics import TOPICS, decode, encode, key_of, topic_of
from zonewatt.messages import Cleared, Status

LATENCY_S = 0.02
LONGEST_DELAY_S = 4.0


class Node:
    """A process. `make` builds its machine from what it has on disk."""

    def __init__(self, service, make, zones=()):
        self.service, self.make, self.zones = service, make, list(zones)
        self.machine = self.status = None
        #: Differs for each connection, since what was on its way to the last one is lost.
        self.connection = None
        self.subscribed = frozenset()
        #: Is called after the machine's turn, with whether an error was thrown in that.
        self.on_message = lambda message, has_thrown: None


class Network:
    def __init__(self, site, nodes, random, thrower):
        self.site, self.nodes, self.random = site, nodes, random
        self.thrower = thrower
        self.on_publish = lambda message: None
        self.now, self.fault_rate = 0.0, 0.0
        self._retained, self._agenda, self._serial = {}, [], count()

    def after(self, delay_s, action, *arguments):
        heapq.heappush(self._agenda, (self.now + delay_s, next(self._serial), action, arguments))

    def advance(self):
        """Do the next thing that is due."""
        timed = [node for node in self.nodes if node.machine and node.machine.deadline is not None]
        due = min(timed, key=lambda node: node.machine.deadline, default=None)
        if due and (not self._agenda or due.machine.deadline < self._agenda[0][0]):
            self.now = max(self.now, due.machine.deadline)
            self.send(due, self.thrower.turn(due.service, due.machine.expire, self.now))
        else:
            self.now, _, action, arguments = heapq.heappop(self._agenda)
            action(*arguments)

    def start(self, node):
        if node.machine is None:
            node.machine = node.make()
            instance = str(next(self._serial))
            node.status = Status(service=node.service, online=True, zones=node.zones, instance=instance)
            self.connect(node)

    def kill(self, node):
        if node.connection is not None:
            self.publish(replace(node.status, online=False))
        node.machine = node.connection = None

    def connect(self, node):
        if node.machine and node.connection is None:
            node.connection, node.subscribed = next(self._serial), frozenset()
            self.send(node, [node.status, *node.machine.connected(self.now)])

    def restart_broker(self):
        self._retained.clear()
        for node in self.nodes:
            node.connection = None
            self.after(self.random.uniform(0, LONGEST_DELAY_S), self.connect, node)

    def send(self, node, messages):
        if node.connection is None:
            return
        new, node.subscribed = node.machine.subscriptions - node.subscribed, node.machine.subscriptions
        if new:
            for message in self._retained.values():
                self._forward(node, new, message)
        for message in messages:
            self.on_publish(message)
            self.publish(message)

    def publish(self, message):
        if isinstance(message, Cleared):
            self._retained.pop((message.kind, message.key), None)
            return
        kind, key = type(message), key_of(message)
        message = decode(self.site, kind, topic_of(self.site.name, kind, key), encode(message))
        if TOPICS[kind].retain:
            self._retained[kind, key] = message
        for node in self.nodes:
            if node.connection is not None:
                self._forward(node, node.subscribed, message)

    def _forward(self, node, subscriptions, message):
        if subscriptions.isdisjoint({(type(message), None), (type(message), key_of(message))}):
            return
        delays_s = [LATENCY_S]
        if self.random.random() < self.fault_rate:
            late_s = LONGEST_DELAY_S * self.random.random() ** 3
            delays_s = self.random.choice([[], [late_s], [LATENCY_S, late_s]])  # lost, delayed, repeated
        for delay_s in delays_s:
            self.after(delay_s, self._deliver, node, node.connection, message)

    def _deliver(self, node, connection, message):
        if node.connection == connection:
            thrown = len(self.thrower.thrown)
            said = self.thrower.turn(node.service, node.machine.handle, message, self.now)
            node.on_message(message, len(self.thrower.thrown) > thrown)
            self.send(node, said)
