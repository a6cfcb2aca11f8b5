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
from zonewatt_gateway.field.home_assistant.outputs import EntityOutputs, uses_of
from zonewatt_gateway.field.home_assistant.own import OwnSettings, Setting

log = logging.getLogger(__name__)

POLL_S = 30.0
#: Between attempts to connect. Home Assistant may ban an address that keeps giving a wrong token.
AGAIN_S = 2.0
AGAIN_IF_REFUSED_S = 300.0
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
        self._points: dict[str, list[Point]] = {}
        for point in dict.fromkeys(points):
            self._points.setdefault(str(point.entity), []).append(point)
        self.own = OwnSettings(access.state_dir)
        self._outputs = EntityOutputs(uses_of(access.site), self.own)
        self._pacing = Pacing(speed)
        #: Set while it is connected, and has the entities' states.
        self._session: Session | None = None
        self._cause = "has not answered yet"
        self._entities = Entities("C")
        self._integrations: dict[str, str] = {}
        self._reported_at: dict[str, float] = {}
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._writes: set[asyncio.Task[None]] = set()
        self._stop = asyncio.Event()
        started: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(started)), name="home-assistant", daemon=True
        )
        self._thread.start()
        self._loop = started.result()

    async def _serve(self, started: Future[asyncio.AbstractEventLoop]) -> None:
        started.set_result(asyncio.get_running_loop())
        connecting = asyncio.create_task(self._stay_connected())
        await self._stop.wait()
        connecting.cancel()
        with suppress(asyncio.CancelledError):
            await connecting

    async def _stay_connected(self) -> None:
        while True:
            wait_s = AGAIN_S
            try:
                async with signed_in(self._url, self._token) as session:
                    await self._follow(session)
            except HomeAssistantError as error:
                wait_s = AGAIN_IF_REFUSED_S if isinstance(error, TokenRefusedError) else AGAIN_S
                self._lose(str(error))
            except Exception:  # the task would end in silence, and no entity ever be read again
                if self._cause != UNREADABLE:
                    log.exception("met an unexpected error in following Home Assistant")
                self._lose(UNREADABLE)
            await asyncio.sleep(wait_s)

    def _lose(self, cause: str) -> None:
        self._session = None
        if cause == self._cause:
            return
        self._cause = cause
        log.warning("Home Assistant %s; retrying", cause)
        for point in (each for points in self._points.values() for each in points):
            self._events.append(PointFault(point, f"Home Assistant {cause}", is_shared=True))
            if isinstance(point, Writable):
                self._events.append(Echo(point, nan))

    async def _follow(self, session: Session) -> None:
        """Until the connection is lost."""
        config = await session.ask("get_config")
        self._entities = Entities(unit_named(config["unit_system"]["temperature"]) or "C")
        await self._read_registry(session)
        self._reported_at = {}
        await session.subscribe("subscribe_entities", self._take, entity_ids=[*self._points, *self._left])
        while True:
            await self._poll(session)
            self._session = session
            self._cause = ""
            await self._give_back_those_left()
            await asyncio.wait([session.listening], timeout=POLL_S / self._speed)
            if session.listening.done():
                session.listening.result()

    async def _read_registry(self, session: Session) -> None:
        outputs = [each for points in self._points.values() for each in points if isinstance(each, Output)]
        registry = await session.ask("config/entity_registry/list")
        self.own.follow_renames({each["entity_id"]: each["id"] for each in registry})
        written = {each.entity for each in outputs} | self.own.borrowed.keys()
        self._integrations = {
            each["entity_id"]: each["platform"] for each in registry if each["entity_id"] in written
        }
        for output in outputs:
            if allowed := writes_per_day(str(output.entity), self._integrations):
                self._events.append(Quota(output, allowed))

    def _take(self, event: Json) -> None:
        changed = self._entities.apply(event)
        if self._session:  # the first states wait for their ages
            self._tell(changed & self._points.keys())

    def _tell(self, entity_ids: Iterable[str]) -> None:
        for entity_id in entity_ids:
            # A mode comes first, since a set point that changes with it is no change of its own.
            for point in sorted(self._points[entity_id], key=lambda each: not isinstance(each, ModeOutput)):
                self._tell_of(point)

    def _tell_of(self, point: Point) -> None:
        if isinstance(point, Writable):
            self._events.extend(self._outputs.event_for(point, self._entities))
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
                can_age = isinstance(point, Sensor) and not isinstance(point, WindowSensor | RunningSensor)
                if before_s is None and isinstance(point, Sensor) and can_age:
                    self._tell_first(point, now_s - at_s)
                elif at_s != before_s or not can_age:
                    self._tell_of(point)

    def _tell_first(self, sensor: Sensor, age_s: float) -> None:
        events = self._entities.event_for(sensor)
        is_old = isinstance(events, Reading) and age_s > sensor.stale_s
        self._events.append(
            Silence(sensor, f"nothing new: its last report is {age_s / 60:,.0f} minutes old")
            if is_old
            else events
        )

    def write(self, output: Writable, value: float | None) -> None:
        self._loop.call_soon_threadsafe(self._begin_write, output, value)

    def _begin_write(self, output: Writable, value: float | None) -> None:
        task = asyncio.create_task(self._write(output, value))
        self._writes.add(task)
        task.add_done_callback(self._writes.discard)

    async def _write(self, output: Writable, value: float | None) -> None:
        entity_id = str(output.entity)
        try:
            async with self._turns[entity_id]:
                await (self._release(output) if value is None else self._put(output, value))
            written = WriteResult(output, value)
        except CannotWriteError as error:
            written = WriteResult(output, value, str(error), refused=True)
        except HomeAssistantError as error:
            is_refused = isinstance(error, RefusedError) and error.is_invalid
            written = WriteResult(output, value, f"Home Assistant {error}", is_refused)
            if isinstance(error, RefusedError):
                self._pacing.note_failure(entity_id, f"Home Assistant {error}", time.monotonic())
        except Exception:  # each write must have its answer
            log.exception("met an unexpected error in writing %s", entity_id)
            written = WriteResult(output, value, "the gateway met an error; its log has the cause")
        self._events.append(written)
        if self._session and isinstance(output, ModeOutput):
            self._tell([entity_id])  # another of its set points may be in use now

    def _reach(self, entity_id: str) -> Session:
        """A call on an entity that is missing or unavailable would succeed, and do nothing."""
        if self._session is None:
            raise CannotWriteError(f"Home Assistant {self._cause}")
        if absence := self._entities.absence_of(entity_id):
            raise CannotWriteError(f"it {absence}")
        return self._session

    async def _put(self, output: Writable, value: float) -> None:
        entity_id = str(output.entity)
        session = self._reach(entity_id)
        if reason := self._pacing.reason_to_wait(
            entity_id, self._integrations.get(entity_id), time.monotonic()
        ):
            raise CannotWriteError(reason)
        planned = self._outputs.planned(output, value, self._entities.by_id[entity_id])
        if planned.fitted is not None:
            self._events.append(AdjustedValue(output, planned.fitted))
        await self._call(session, entity_id, planned.calls)

    async def _release(self, output: Writable) -> None:
        """A thermostat's mode goes back with its set point."""
        entity_id = str(output.entity)
        has_setpoint = any(isinstance(each, Output) for each in self._points[entity_id])
        if entity_id in self.own.borrowed and not (isinstance(output, ModeOutput) and has_setpoint):
            await self._give_back(entity_id)

    async def _give_back(self, entity_id: str) -> None:
        session = self._reach(entity_id)
        entity = self._entities.by_id[entity_id]
        showed = Setting.of(entity)
        await self._call(
            session, entity_id, self.own.calls_to_give_back(entity, self._integrations.get(entity_id))
        )
        await session.ask("get_config")  # its answer comes after the entity's new state
        self.own.note_given_back(entity, showed)
        self._outputs.note_given_back(entity_id)

    @property
    def _left(self) -> dict[str, Setting]:
        """What an earlier run has borrowed, and this one does not write."""
        written = {
            key for key, points in self._points.items() if any(isinstance(p, Writable) for p in points)
        }
        return {key: own for key, own in self.own.borrowed.items() if not (self._is_live and key in written)}

    async def _give_back_those_left(self) -> None:
        for entity_id in self._left if self._is_live else ():
            if not self._pacing.reason_to_wait(
                entity_id, self._integrations.get(entity_id), time.monotonic()
            ):
                try:
                    await self._give_back(entity_id)
                except (CannotWriteError, RefusedError) as error:  # its notice stands meanwhile
                    self._pacing.note_failure(entity_id, str(error), time.monotonic())

    def troubles(self) -> Iterator[Trouble]:
        yield from self.own.file.troubles() if self.own.file else ()
        if left := self._left:
            listed = ", ".join(f"{entity_id} ({own})" for entity_id, own in left.items())
            remedy = (
                "They are given back once that can be done"
                if self._is_live
                else "--live and a stop give them back"
            )
            text = f"An earlier run may have left these turned back. Their own settings are: {listed}."
            yield Trouble("output_fault", None, f"{text} {remedy}.", "left")

    async def _call(self, session: Session, entity_id: str, calls: list[Call]) -> None:
        for action, data in calls:
            self._pacing.note_call(self._integrations.get(entity_id), time.monotonic())
            await session.call(action, data | {"entity_id": entity_id})
            self._pacing.note_success(entity_id)

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()
