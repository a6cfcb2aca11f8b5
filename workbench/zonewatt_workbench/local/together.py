"""Services as threads of this process. If one ends they all do, so that a service manager starts them again."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from zonewatt.bus.broker import Broker
from zonewatt.bus.exchange import Exchange, bridge
from zonewatt.site import Site

#: It serves on the exchange until it is told that it is done.
Service = Callable[[Exchange, Callable[[], bool]], None]


def run_together(
    site: Site, services: Sequence[Service], broker: Broker | None, stopped: Callable[[], bool]
) -> None:
    """They stop in their order. The building's comes first, to release its outputs while the others still run."""
    exchange = Exchange()
    if broker:
        bus = bridge(site, exchange, broker)
        services = [*services, lambda _exchange, done: bus.run(done)]
    stops = [threading.Event() for _ in services]
    with ThreadPoolExecutor(len(services), thread_name_prefix="service") as pool:
        running = [
            pool.submit(each, exchange, stop.is_set) for each, stop in zip(services, stops, strict=True)
        ]
        try:
            while not (stopped() or any(each.done() for each in running)):
                time.sleep(0.1)
        finally:
            for each, stop in zip(running, stops, strict=True):
                stop.set()
                wait([each])
    for each in running:
        each.result()
