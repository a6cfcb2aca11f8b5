"""A service that keeps meeting unexpected errors, on a real broker."""

import threading
from contextlib import contextmanager

import pytest

from tests.support.processes import MOSQUITTO, wait_for
from tests.support.sites import make_site
from zonewatt.bus import health, shell
from zonewatt.bus.broker import Broker
from zonewatt.bus.health import Failures
from zonewatt.bus.machine import Machine
from zonewatt.bus.shell import Bus
from zonewatt.errors import ServiceError
from zonewatt.messages import Status


def after(*times):
    failures = Failures(memory_s=100)
    for now in times:
        failures.note(now)
    return failures


def test_one_error_is_chance_and_two_close_together_are_a_failure_until_they_are_long_past():
    assert [after(*times).stand(200) for times in ([150], [0, 150], [120, 150], [60, 90])] == [
        False,
        False,
        True,
        False,
    ]


def test_they_are_lasting_after_three_that_span_a_minute():
    assert [after(*times).are_lasting for times in ([0, 90], [0, 1, 2], [0, 30, 60])] == [False, False, True]


class Throwing(Machine):
    subscriptions = frozenset({(Status, None)})
    deadline = None

    def connected(self, now):
        return [Status(service=f"other-{count}", online=True) for count in range(5)]

    def handle(self, message, now):
        raise KeyError("in a message")

    def expire(self, now):
        raise KeyError("in its own work")


@contextmanager
def running(bus):
    stop = threading.Event()
    thread = threading.Thread(target=bus.run, args=[stop.is_set])
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join()


@pytest.mark.slow
@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
def test_one_that_throws_on_every_message_is_unhealthy_and_says_so_but_no_message_ends_it(
    mosquitto, monkeypatch, caplog
):
    monkeypatch.setattr(health, "GIVES_UP_S", 0.0)
    bus = Bus(make_site(), Broker("127.0.0.1", mosquitto.port), Throwing(), "throwing")
    with running(bus) as thread:
        wait_for(lambda: "is unhealthy after 4" in caplog.text, "the errors")
        assert (bus.is_failing, thread.is_alive()) == (True, True)


@pytest.mark.slow
@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
def test_one_whose_own_work_keeps_failing_ends(mosquitto, monkeypatch):
    monkeypatch.setattr(health, "GIVES_UP_S", 0.0)
    machine = Throwing()
    machine.deadline = 0.0
    with pytest.raises(ServiceError, match="keeps failing"):
        Bus(make_site(), Broker("127.0.0.1", mosquitto.port), machine, "throwing").run(lambda: False)


class Counting(Throwing):
    heard = 0

    def handle(self, message, now):
        self.heard += 1
        return []


@pytest.mark.slow
@pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
def test_an_error_in_reading_a_payload_is_logged_and_the_next_is_read(mosquitto, monkeypatch, caplog):
    def fail_once(*_arguments):
        monkeypatch.undo()
        raise KeyError("in a payload")

    monkeypatch.setattr(shell, "decode", fail_once)
    machine = Counting()
    with running(Bus(make_site(), Broker("127.0.0.1", mosquitto.port), machine, "counting")):
        wait_for(lambda: machine.heard >= 5, "the other messages")
    assert "in a payload" in caplog.text
