"""Hostile payloads from each of the broker's accounts, on the topics that its access rules let it write.

Each is a true message of its kind with up to two values replaced, so that many get past the first checks.
"""

import json
from datetime import timedelta

from zonewatt import messages as m
from zonewatt.bus.topics import TOPICS, PayloadError, decode, encode, key_of, kind_of, refusal
from zonewatt.commands import UTILITY, UtilityCommand
from zonewatt.site.feeds import Feeds
from zonewatt_workbench.compose.rights import rules_by_account

NUMBERS = [0, 1, 3, -1, 1e-300, 99_999, 1e9, 1e12, 1e15, -1e15, 2**53, 2**64, 1e308, float("nan")]
TIMES = ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", "1970-01-01T00:00:00Z", "2031-01-01T00:00:00+14:00"]
WORDS = ["", "a", "b", "nobody", "\ud83d", "#/+", "x" * 5000, "REST, 127.0.0.1"]
SHAPES = [None, True, [], {}, [[]], "1"]
GARBAGE = [b"\xff\xfe", b"[" * 5000, b"null", b'"\\ud83d"', b"1e999", b"-1", b"{}", b"unavailable"]


def topics_by_account(site):
    """With each zone on an account of its own, and a utility's feed."""
    feeds = Feeds.model_validate({"openadr": {"url": "http://127.0.0.1", "version": "3.1"}})
    accounts = rules_by_account(site.model_copy(update={"feeds": feeds}), site.groups_of(1))
    keys = {"priority": ["1", "2"], "circuit": [*site.circuits, "none"], "series": ["outdoor_c", "price"]}
    found = {}
    for account, rules in accounts.items():
        for pattern in (rule.removeprefix("write ") for rule in rules if rule.startswith("write ")):
            if kind := kind_of(site.name, pattern):
                topics = (pattern.replace("+", key) for key in keys.get(TOPICS[kind].key, site.index))
                allowed = [each for each in dict.fromkeys(topics) if f"deny {each}" not in rules]
                found.setdefault(account, []).extend([allowed] * bool(allowed))
    return found


def examples(site, time):
    """Of the kinds that no service of a trial may ever send."""
    points = [m.ForecastPoint(time=time + timedelta(hours=hour), value=20) for hour in range(3)]
    learned = {"zone": "a", "basis": [site.step_s], "taught_s": 9e4, "misses_k": [1, 1], "moments": [1.0] * 9}
    return [
        m.CapCommand(cap_w=900, start=time, duration_s=3600, event="peak"),
        UtilityCommand(cap_w=9000, start=time, duration_s=3600, event="peak", source=UTILITY),
        UtilityCommand(cap_w=99_000),
        UtilityCommand(cap_w=None, event="peak", source=UTILITY),
        m.PriorityCommand(zone="a", priority=2, duration_s=3600),
        m.CircuitCommand(circuit="outer", cap_w=900),
        m.BookingCommand(zone="a", start=time, duration_s=3600, low_c=20, high_c=25),
        m.PeakCommand(peak_w=900, time=time),
        m.ForecastFeed(series="price", points=points),
        m.FeedNotices(notices=[m.Notice(kind="feed_failed", since=time, text="")]),
        m.Learned(**learned),
        m.Recalled(**learned),
    ]


class Hostile:
    def __init__(self, site, topics, time, random):
        self._site = site
        self._topics = topics
        self._random = random
        self._examples = {}
        for each in examples(site, time):
            self._examples.setdefault(type(each), []).append(each)

    def note(self, message):
        self._examples[type(message)] = [message]

    def account(self):
        """All the zones together are as likely as any other."""
        names = [name for name in self._topics if not name.startswith("zone-")]
        zones = [name for name in self._topics if name.startswith("zone-")]
        return self._random.choice([*names, self._random.choice(zones)])

    def messages(self, account, count):
        """What is left of so many payloads once a service's shell has read them."""
        name = self._site.name
        for _ in range(count):
            topic = self._random.choice(self._random.choice(self._topics[account]))
            kind = kind_of(name, topic)
            payload = self._payload(kind, topic)
            try:
                yield decode(self._site, kind, topic, payload)
            except PayloadError as error:
                for answer in refusal(name, kind, topic, payload, str(error)):
                    encode(answer)

    def _payload(self, kind, topic):
        random = self._random
        if kind not in self._examples or random.random() < 0.1:
            return random.choice(GARBAGE)
        example = random.choice(self._examples[kind])
        content = json.loads(encode(example))
        if (key := TOPICS[kind].key) in content:
            own = topic.split("/")[2 + TOPICS[kind].pattern.split("/").index("{}")]
            content[key] = content[key] if key_of(example) == own else int(own) if own.isdecimal() else own
        if "step" in content:  # the next step's come before the true ones
            content["step"] += random.choice([0, 1])
        if (
            kind is m.Settings
        ):  # with the allocator's own revision, nothing could tell it from the allocator's
            content["revision"] += 50
        for name in random.choices(sorted(content), k=random.choice([0, 1, 1, 2])):
            content[name] = self._spoilt(content[name])
        return json.dumps(content).encode()

    def _spoilt(self, value):
        random = self._random
        if random.random() < 0.1:
            return random.choice(SHAPES)
        if isinstance(value, dict) and value:
            name = random.choice(sorted(value))
            return value | {name: self._spoilt(value[name])}
        if isinstance(value, list) and value and not isinstance(value[0], dict):
            return [self._spoilt(value[0])] * len(value)
        if isinstance(value, list) and value:
            return [*value[:-1], self._spoilt(value[-1])]
        if isinstance(value, bool):
            return not value
        if isinstance(value, str):
            return random.choice(TIMES if value[:4].isdecimal() else WORDS)
        return random.choice(NUMBERS)
