"""Benchmarks of real processes on Mosquitto."""

import json
import time
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.harness import ZONEWATT, mosquitto, running
from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import new_client
from zonewatt.bus.topics import topic_of
from zonewatt.messages import Summary
from zonewatt.site import BUILT_IN


class Subscriber:
    """An outside subscriber that notes when each step ends."""

    def __init__(self, url: str) -> None:
        self.ends_s: list[float] = []
        self.fallbacks = 0
        broker = Broker.from_url(url)
        self._client = new_client(broker)
        self._client.on_message = self._note
        self._client.connect(broker.host, broker.port)
        self._client.subscribe(topic_of("tower", Summary))
        self._client.loop_start()

    def _note(self, _client, _user, packet) -> None:
        self.ends_s.append(time.perf_counter())
        self.fallbacks += json.loads(packet.payload)["zones_on_fallback"]

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


def _memory_mb(up: psutil.Process) -> dict[str, float]:
    """The largest resident size among each kind of service."""
    sizes = sorted(
        (child.memory_info().rss / 1e6, child.cmdline()[-1]) for child in up.children(recursive=True)
    )
    return {service: round(size, 1) for size, service in sizes}


def run_up(folder: Path, site: object, steps: int, *options: object, looks=(0.5,), state: Path | None = None):
    """Seconds for the whole command, the subscriber, and the memory and state's size at these shares of the run."""
    flags = [
        "--pace",
        0,
        "--steps",
        steps,
        "--http-port",
        0,
        *options,
        *(["--state-dir", state] if state else []),
    ]
    with mosquitto(folder) as url, closing(Subscriber(url)) as subscriber:
        began, seen = time.perf_counter(), []
        with running(*ZONEWATT, "up", site, "--broker", url, *flags) as up:
            for share in looks:
                while len(subscriber.ends_s) < share * steps and up.poll() is None:
                    time.sleep(0.05)
                stored_mb = (
                    sum(file.stat().st_size for file in state.glob("*.sqlite3*")) / 1e6 if state else 0
                )
                seen.append((_memory_mb(psutil.Process(up.pid)), stored_mb))
            if up.wait() or len(subscriber.ends_s) != steps:
                raise SystemExit(f"up {site} failed after {len(subscriber.ends_s)} steps")
        return time.perf_counter() - began, subscriber, seen


def soak(folder: Path) -> None:
    site, looks = folder / "soak.yaml", (0.2, 0.6, 0.98)
    site.write_text(BUILT_IN["tower"].read_text() + "retention_days: 7\n")
    _, subscriber, seen = run_up(
        folder, site, 10_000, "--zones-per-process", 18, looks=looks, state=folder / "state"
    )
    for share, (memory_mb, stored_mb) in zip(looks, seen, strict=True):
        print(f"Step {share * 10_000:,.0f} of up: database {stored_mb:.1f} MB; MB: {memory_mb}")
    print(f"{subscriber.fallbacks} fallbacks in 10,000 steps")
