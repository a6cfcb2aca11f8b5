import pytest

from zonewatt.bus.topics import PayloadError, decode, refusal, topic_of
from zonewatt.messages import CapCommand, PriorityCommand

pytestmark = pytest.mark.slow


def send(served, payload, zone=None):
    """The result of a command, from its bytes."""
    kind = PriorityCommand if zone else CapCommand
    topic = topic_of("test", kind, zone)
    try:
        out = served.hub.handle(decode(served.site, kind, topic, payload.encode()), 0.0)
    except PayloadError as error:
        out = refusal("test", kind, topic, payload.encode(), str(error))
    served.bus.publish(out)
    return out[-1]


def test_a_bare_number_sets_and_null_clears(served):
    assert send(served, "1.0", "c").ok
    assert send(served, " 900\n").ok
    meter = served.step()
    assert (meter.priority, meter.cap_w) == ([1, 2, 1], 900)
    assert send(served, "null", "c").ok
    assert send(served, '{"cap_w": null}').ok
    meter = served.step()
    assert (meter.priority, meter.cap_w) == ([1, 2, 3], 1500)


def test_a_cap_with_a_duration_is_an_event(served):
    served.step()
    assert send(served, '{"cap_w": 0, "start": "2026-07-08T00:30+08:00", "duration_s": 900}').ok
    assert [served.step().cap_w for _ in range(3)] == [1500, 0, 1500]


def test_a_command_delivered_again_is_answered_but_undoes_nothing(served):
    first = send(served, '{"cap_w": 900, "id": "x1", "reason": "grid"}')
    send(served, "700")
    assert send(served, '{"cap_w": 900, "id": "x1", "reason": "grid"}') == first
    assert served.step().cap_w == 700
    log = [(event["who"], event["reason"]) for event in served.get("/events")]
    assert log == [("MQTT", ""), ("MQTT, id x1", "grid")]


@pytest.mark.parametrize(
    ("zone", "payload", "cause"),
    [
        ("a", '{"id": 7, "priority": 0}', "priority: Input should be greater"),
        ("a", '{"id": 7, "priority": true}', "priority: Input should be a valid integer"),
        ("a", '{"id": 7, "priority": 1, "duration": 5}', "duration: unknown key"),
        ("a", '{"id": 7, "priority": 1, "duration_s": 5}', "not started yet"),
        ("a", '{"id": 7, "priority": 1, "zone": "b"}', "not the topic's"),
        ("a", '{"id": 7}', "priority: Field required"),
        ("a", "1.5", "valid integer"),
        ("nowhere", '{"id": 7, "priority": 1}', "no such zone"),
        (None, '{"id": 7, "cap_w": 5, "start": "2026-07-09T10:00Z"}', "duration_s"),
        (None, '{"id": 7, "cap_w": null, "duration_s": 5}', "cap_w"),
        (None, '{"cap_w": ', "Invalid JSON"),
        (None, "NaN", "finite"),
        (None, "unavailable", "valid number"),
        (None, "1,500", "valid number"),
    ],
)
def test_a_bad_command_is_answered_with_its_id_and_the_cause(served, zone, payload, cause):
    result = send(served, payload, zone)
    assert (result.ok, result.id) == (False, 7 if '"id"' in payload else None)
    assert cause in result.detail
    assert served.hub.editor.settings.revision == 0
