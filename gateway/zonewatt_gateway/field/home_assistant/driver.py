"""The Home Assistant driver: a thread with an event loop, and one connection that is made again when it is lost.

Home Assistant sends only changes. So it is also asked, now and then, when each entity last reported, which tells a
steady value from a dead one.
"""

import asyncio
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from itertools import chain
from math import nan

from zonewatt.home_assistant import (
    HomeAssistantError,
    Json,
    RefusedError,
    Session,
    TokenRefusedError,
    signed_in,
)
from zonewatt.site.outputs import ModeOutput, Output, Writable
from zonewatt.site.point import Point
from zonewatt.site.points import RunningSensor, Sensor, WindowSensor
from zonewatt.step.notices import Trouble
from zonewatt_gateway.field.driver import (
    UNREADABLE,
    UNWRITABLE,
    AdjustedValue,
    Echo,
    EventQueue,
    PointFault,
    Quota,
    Reading,
    Silence,
    WriteResult,
)
from zonewatt_gateway.field.home_assistant.access import Access
from zonewatt_gateway.field.home_assistant.climate import Call, CannotWriteError
from zonewatt_gateway.field.home_assistant.clouds import Pacing, writes_per_day
from zonewatt_gateway.field.home_assistant.entities import Entities, unit_named
from zonewatt_gateway.field.home_assistant.outputs import EntityOutputs, roles_of
from zonewatt_gateway.field.home_assistant.own_settings import OwnSettings, Setting

log = logging.getLogger(__name__)

#: Well within any sensor's `stale_s`, and light work for Home Assistant.
POLL_S = 30.0
#: Between attempts to connect. Home Assistant may ban an address that keeps giving a wrong token.
RECONNECT_S = 2.0
RECONNECT_IF_REFUSED_S = 300.0
#: Home Assistant's own time, and then each entity's last report. Only a template gives the true one.
_LAST_REPORTED = """
{% set found = namespace(times=[as_timestamp(now())]) %}
{% for id in entity_ids %}
{% set found.times = found.times + [as_timestamp(states[id].last_reported) if states[id] else 0] %}
{% endfor %}
{{ found.times }}
"""


class HomeAssistantDriver:
    def __init__(
        self, url: str, access: Access, points: list[Point], events: EventQueue, speed: float = 1.0
    ) -> None:
        self._url = url
        self._token = access.token
        self._is_live = access.is_live
        self._events = events
        self._speed = speed
        #: By entity id.
        self._points: dict[str, list[Point]] = {}
        for point in dict.fromkeys(points):
            self._points.setdefault(str(point.entity), []).append(point)
        self.own = OwnSettings(access.state_dir)
        self._outputs = EntityOutputs(roles_of(access.site), self.own)
        self._pacing = Pacing(speed)
        #: Set while it is connected, and has the entities' states.
        self._session: Session | None = None
        #: Why it is not connected. It follows the words "Home Assistant".
        self._cause = "has not answered yet"
        self._entities = Entities("C")
        #: By entity id: the integration behind each that is written, and when each last reported.
        self._integrations: dict[str, str] = {}
        self._reported_at: dict[str, float] = {}
        #: One write to an entity at a time, since a thermostat's mode and set point are the same entity.
        self._write_locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._writes: set[asyncio.Task[None]] = set()
        self._stop = asyncio.Event()
        started: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(started)), name="home-assistant", daemon=True
        )
        self._thread.start()
        self._loop = started.result()

    # The connection.

    async def _serve(self, started: Future[asyncio.AbstractEventLoop]) -> None:
        started.set_result(asyncio.get_running_loop())
        connecting = asyncio.create_task(self._stay_connected())
        await self._stop.wait()
        connecting.cancel()
        with suppress(asyncio.CancelledError):
            await connecting

    async def _stay_connected(self) -> None:
        while True:
            wait_s = RECONNECT_S
            try:
                async with signed_in(self._url, self._token) as session:
                    await self._follow(session)
            except HomeAssistantError as error:
                if isinstance(error, TokenRefusedError):
                    wait_s = RECONNECT_IF_REFUSED_S
                self._note_outage(str(error))
            except Exception:  # the task would end in silence, and no entity ever be read again
                if self._cause != UNREADABLE:
                    log.exception("met an unexpected error in following Home Assistant")
                self._note_outage(UNREADABLE)
            await asyncio.sleep(wait_s)

    def _note_outage(self, cause: str) -> None:
        self._session = None
        if cause == self._cause:
            return
        self._cause = cause
        log.warning("Home Assistant %s; retrying", cause)
        for point in chain(*self._points.values()):
            self._events.append(PointFault(point, f"Home Assistant {cause}", is_shared=True))
            if isinstance(point, Writable):
                self._events.append(Echo(point, nan))

    async def _follow(self, session: Session) -> None:
        """Until the connection is lost."""
        config = await session.ask("get_config")
        self._entities = Entities(unit_named(config["unit_system"]["temperature"]) or "C")
        await self._read_registry(session)
        self._reported_at = {}
        await session.subscribe(
            "subscribe_entities", self._on_change, entity_ids=[*self._points, *self._left_behind]
        )
        while True:
            await self._poll(session)
            self._session = session
            self._cause = ""
            await self._give_back_left_behind()
            await asyncio.wait([session.listening], timeout=POLL_S / self._speed)
            if session.listening.done():
                session.listening.result()  # raises the cause

    async def _read_registry(self, session: Session) -> None:
        outputs = [point for point in chain(*self._points.values()) if isinstance(point, Output)]
        registry = await session.ask("config/entity_registry/list")
        self.own.follow_renames({each["entity_id"]: each["id"] for each in registry})
        written = {each.entity for each in outputs} | self.own.borrowed.keys()
        self._integrations = {
            each["entity_id"]: each["platform"] for each in registry if each["entity_id"] in written
        }
        for output in outputs:
            if allowed := writes_per_day(str(output.entity), self._integrations):
                self._events.append(Quota(output, allowed))

    # Reading.

    def _on_change(self, event: Json) -> None:
        changed = self._entities.apply(event)
        if self._session:  # the first states wait for their ages
            self._report_entities(changed & self._points.keys())

    def _report_entities(self, entity_ids: Iterable[str]) -> None:
        for entity_id in entity_ids:
            # A mode comes first, since a set point that changes with it is no change of its own.
            for point in sorted(self._points[entity_id], key=lambda each: not isinstance(each, ModeOutput)):
                self._report_point(point)

    def _report_point(self, point: Point) -> None:
        if isinstance(point, Writable):
            self._events.extend(self._outputs.events_for(point, self._entities))
        else:
            self._events.append(self._entities.event_for(point))

    async def _poll(self, session: Session) -> None:
        event = await session.first_event(
            "render_template", template=_LAST_REPORTED, variables={"entity_ids": list(self._points)}
        )
        now_s, *reported_s = event["result"]
        for (entity_id, points), at_s in zip(self._points.items(), reported_s, strict=True):
            before_s = self._reported_at.get(entity_id)
            self._reported_at[entity_id] = at_s
            for point in points:
                # A contact or a running state stands for as long as Home Assistant shows it.
                if not isinstance(point, Sensor) or isinstance(point, WindowSensor | RunningSensor):
                    self._report_point(point)
                elif before_s is None:
                    self._report_first(point, age_s=now_s - at_s)
                elif at_s != before_s:
                    self._report_point(point)

    def _report_first(self, sensor: Sensor, age_s: float) -> None:
        """After connecting. Home Assistant shows a dead sensor's last value, so an old one is no reading."""
        event = self._entities.event_for(sensor)
        if isinstance(event, Reading) and age_s > sensor.stale_s:
            event = Silence(sensor, f"nothing new: its last report is {age_s / 60:,.0f} minutes old")
        self._events.append(event)

    # Writing.

    def write(self, output: Writable, value: float | None) -> None:
        self._loop.call_soon_threadsafe(self._begin_write, output, value)

    def _begin_write(self, output: Writable, value: float | None) -> None:
        task = asyncio.create_task(self._write(output, value))
        self._writes.add(task)
        task.add_done_callback(self._writes.discard)

    async def _write(self, output: Writable, value: float | None) -> None:
        entity_id = str(output.entity)
        try:
            async with self._write_locks[entity_id]:
                if value is None:
                    await self._release(output)
                else:
                    await self._put(output, value)
            result = WriteResult(output, value)
        except CannotWriteError as error:
            result = WriteResult(output, value, str(error), refused=True)
        except HomeAssistantError as error:
            is_refused = isinstance(error, RefusedError) and error.is_invalid
            result = WriteResult(output, value, f"Home Assistant {error}", is_refused)
            if isinstance(error, RefusedError):
                self._pacing.note_failure(entity_id, f"Home Assistant {error}", time.monotonic())
        except Exception:  # each write must have its answer
            log.exception("met an unexpected error in writing %s", entity_id)
            result = WriteResult(output, value, UNWRITABLE)
        self._events.append(result)
        if self._session and isinstance(output, ModeOutput):
            self._report_entities([entity_id])  # another of its set points may be in use now

    def _session_for(self, entity_id: str) -> Session:
        """A call on an entity that is missing or unavailable would succeed, and do nothing."""
        if self._session is None:
            raise CannotWriteError(f"Home Assistant {self._cause}")
        if absence := self._entities.absence_of(entity_id):
            raise CannotWriteError(f"it {absence}")
        return self._session

    async def _put(self, output: Writable, value: float) -> None:
        entity_id = str(output.entity)
        session = self._session_for(entity_id)
        reason = self._reason_to_wait(entity_id)
        if reason:
            raise CannotWriteError(reason)
        planned = self._outputs.plan_write(output, value, self._entities.by_id[entity_id])
        if planned.fitted is not None:
            self._events.append(AdjustedValue(output, planned.fitted))
        await self._call(session, entity_id, planned.calls)

    def _reason_to_wait(self, entity_id: str) -> str | None:
        return self._pacing.reason_to_wait(entity_id, self._integrations.get(entity_id), time.monotonic())

    async def _call(self, session: Session, entity_id: str, calls: list[Call]) -> None:
        for action, data in calls:
            self._pacing.note_call(self._integrations.get(entity_id), time.monotonic())
            await session.call(action, data | {"entity_id": entity_id})
            self._pacing.note_success(entity_id)

    # Giving back.

    async def _release(self, output: Writable) -> None:
        """A thermostat's mode goes back with its set point."""
        entity_id = str(output.entity)
        has_setpoint = any(isinstance(each, Output) for each in self._points[entity_id])
        if entity_id in self.own.borrowed and not (isinstance(output, ModeOutput) and has_setpoint):
            await self._give_back(entity_id)

    async def _give_back(self, entity_id: str) -> None:
        session = self._session_for(entity_id)
        entity = self._entities.by_id[entity_id]
        showed = Setting.of(entity)
        calls = self.own.calls_to_give_back(entity, self._integrations.get(entity_id))
        await self._call(session, entity_id, calls)
        await session.ask("get_config")  # its answer comes after the entity's new state
        self.own.note_given_back(entity, showed)
        self._outputs.note_given_back(entity_id)

    @property
    def _left_behind(self) -> dict[str, Setting]:
        """What an earlier run has borrowed, and this one does not write."""
        borrowed = self.own.borrowed
        return {entity_id: own for entity_id, own in borrowed.items() if not self._is_written(entity_id)}

    def _is_written(self, entity_id: str) -> bool:
        return self._is_live and any(isinstance(point, Writable) for point in self._points.get(entity_id, ()))

    async def _give_back_left_behind(self) -> None:
        if not self._is_live:
            return
        for entity_id in self._left_behind:
            if self._reason_to_wait(entity_id):
                continue
            try:
                await self._give_back(entity_id)
            except (CannotWriteError, RefusedError) as error:  # its notice stands meanwhile
                self._pacing.note_failure(entity_id, str(error), time.monotonic())

    def troubles(self) -> Iterator[Trouble]:
        if self.own.file:
            yield from self.own.file.troubles()
        left_behind = self._left_behind
        if not left_behind:
            return
        listed = ", ".join(f"{entity_id} ({own})" for entity_id, own in left_behind.items())
        remedy = "--live and a stop give them back"
        if self._is_live:
            remedy = "They are given back once that can be done"
        text = f"An earlier run may have left these set back. Their own settings are: {listed}. {remedy}."
        yield Trouble("output_fault", None, text, "left")

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()
