"""How long the gateway takes to poll a thousand BACnet points, on the tests' devices in another process."""

import multiprocessing
import time
from contextlib import closing
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median

POINTS, ROUNDS = 1000, 3
#: Devices, whether they are behind one router, and what each takes over an answer.
LAYOUTS = {
    "1 device on IP": (1, False, 0.0),
    "250 devices on IP": (250, False, 0.0),
    "50 devices behind a router, 20 ms for each answer": (50, True, 0.02),
}


def _serve(pipe: Connection, count: int, routed: bool, delay_s: float) -> None:
    from tests.gateway.field.lab import Lab, thermometers

    with closing(Lab()) as lab:
        router = lab.router() if routed else None
        objects, max_apdu = thermometers(POINTS // count), 480 if routed else 1476
        devices = [lab.device(n, objects, behind=router, max_apdu=max_apdu) for n in range(count)]
        pipe.send([each.address for each in ([router] if routed else devices)])
        while (has_multiple := pipe.recv()) is not None:
            for device in devices:
                device.has_multiple, device.delay_s = has_multiple, delay_s
                device.requests.clear()
            pipe.send("ready")


def _first_poll_s(devices: list[object], ask: list[str]) -> float:
    from tests.gateway.field.driving import Driving, sensor
    from zonewatt_gateway.field.driver import Reading

    points = [
        sensor(device, f"analog-input,{n}") for device in devices for n in range(POINTS // len(devices))
    ]
    began, driving = time.perf_counter(), Driving(points, ask=ask, timeout_s=3)
    with closing(driving.driver):
        while len(driving.events) < POINTS:
            time.sleep(0.005)
        took_s = time.perf_counter() - began
    if failed := [each for each in driving.events if not isinstance(each, Reading)]:
        raise SystemExit(f"{len(failed)} points were not read, such as {failed[0]}")
    return took_s


def bacnet(_folder: Path) -> None:
    """The first poll, which is the slowest: it also finds the devices and learns what they take."""
    from zonewatt.site.bacnet import Bacnet

    poll_s, spawn = Bacnet.model_fields["poll_s"].default, multiprocessing.get_context("spawn")
    for name, (count, routed, delay_s) in LAYOUTS.items():
        pipe, far_end = spawn.Pipe()
        server = spawn.Process(target=_serve, args=(far_end, count, routed, delay_s), daemon=True)
        server.start()
        addresses, times_s = pipe.recv(), {True: [], False: []}
        devices, ask = (list(range(count)), addresses) if routed else (addresses, [])
        for has_multiple in (True, False) * ROUNDS:
            pipe.send(has_multiple)
            pipe.recv()
            times_s[has_multiple].append(_first_poll_s(devices, ask))
        pipe.send(None)
        server.join()
        multiple_s, single_s = median(times_s[True]), median(times_s[False])
        print(
            f"bacnet: {POINTS} points, {name}: {multiple_s:.2f} s with ReadPropertyMultiple "
            f"({multiple_s / poll_s:.0%} of poll_s), {single_s:.2f} s without ({single_s / poll_s:.0%}), "
            f"{single_s / multiple_s:.1f} times as long"
        )
