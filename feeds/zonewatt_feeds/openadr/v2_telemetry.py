"""The one report that is offered in OpenADR 2.0b: the power under the cap, as telemetry."""

from collections import deque
from math import inf
from typing import NamedTuple
from xml.etree.ElementTree import Element

from zonewatt_feeds.openadr import v2_xml as xml
from zonewatt_feeds.openadr.v2_xml import element

SPECIFIER = "hvac"
POINT = "power"
#: The offer: a sample at most each second, and an hour of them held.
SHORTEST_S = 1
HELD_S = 3600


def offer(resource: str, wall_s: float) -> Element:
    power = element(
        "power:powerReal",
        element("power:itemDescription", "RealPower"),
        element("power:itemUnits", "W"),
        element("scale:siScaleCode", "none"),
        element(  # the schema demands these, and no reading depends on them
            "power:powerAttributes",
            element("power:hertz", "50"),
            element("power:voltage", "230"),
            element("power:ac", "true"),
        ),
    )
    description = element(
        "oadr:oadrReportDescription",
        element("ei:rID", POINT),
        element("ei:reportDataSource", element("ei:resourceID", resource)),
        element("ei:reportType", "reading"),
        power,
        element("ei:readingType", "Direct Read"),
        element(
            "oadr:oadrSamplingRate",
            element("oadr:oadrMinPeriod", f"PT{SHORTEST_S}S"),
            element("oadr:oadrMaxPeriod", f"PT{HELD_S}S"),
            element("oadr:oadrOnChange", "false"),
        ),
    )
    held = element("xcal:duration", element("xcal:duration", f"PT{HELD_S}S"))
    return element("oadr:oadrReport", held, description, *_names("0", "METADATA_TELEMETRY_USAGE", wall_s))


def _names(request_id: str, name: str, wall_s: float) -> list[Element]:
    return [
        element("ei:reportRequestID", request_id),
        element("ei:reportSpecifierID", SPECIFIER),
        element("ei:reportName", name),
        element("ei:createdDateTime", xml.stamp(wall_s)),
    ]


def _start(wall_s: float) -> Element:
    return element("xcal:dtstart", element("xcal:date-time", xml.stamp(wall_s)))


class _Sample(NamedTuple):
    wall_s: float
    power_w: float


class Telemetry:
    """One report request. Its pace is kept on the monotonic clock, and only its dates go by the host's."""

    def __init__(self, request: Element) -> None:
        specifier = xml.child(request, "reportSpecifier")
        points = {xml.text(each, "rID") for each in specifier.iterfind("specifierPayload")}
        if xml.text(specifier, "reportSpecifierID") != SPECIFIER or POINT not in points:
            raise ValueError("it is not the report that was offered")
        self.request_id = xml.text(request, "reportRequestID")
        has_back_duration = specifier.find("reportBackDuration") is not None
        granularity_s = xml.seconds(specifier, "granularity")
        back_s = xml.seconds(specifier, "reportBackDuration") if has_back_duration else granularity_s
        if inf in (granularity_s, back_s):
            raise ValueError("its period has no end")
        #: By rule 324, a reportBackDuration of zero asks for a single report.
        self.is_once = back_s == 0
        self._sampling_period_s = max(granularity_s or back_s, SHORTEST_S)
        self._periods_per_report = max(round(back_s / self._sampling_period_s), 1)
        self._from_s = -inf
        self._until_s = inf
        if (dates := specifier.find("reportInterval/properties")) is not None:
            self._from_s = xml.time_s(dates, "dtstart")
            self._until_s = self._from_s + (xml.seconds(dates, "duration") or inf)
        #: Those that are not yet sent.
        self._samples: deque[_Sample] = deque(maxlen=HELD_S // SHORTEST_S)
        #: Sampling periods since the last report, whether or not the power was known in them.
        self._periods = 0
        self._next_at = -inf
        self._is_ending = False

    @property
    def is_due(self) -> bool:
        return bool(self._samples) and (self._periods >= self._periods_per_report or self._is_ending)

    def sample(self, power_w: float | None, now: float, wall_s: float) -> None:
        self._is_ending = wall_s >= self._until_s
        if now < self._next_at or wall_s < self._from_s:
            return
        if self._is_ending and not self.is_once:
            return
        is_on_pace = now < self._next_at + self._sampling_period_s
        self._next_at = (self._next_at if is_on_pace else now) + self._sampling_period_s
        self._periods += 1
        if power_w is not None:
            self._samples.append(_Sample(wall_s, power_w))

    def make_last(self) -> None:
        """One more report goes at once, with what has been sampled."""
        self.is_once = True
        self._periods_per_report = 1
        self._next_at = -inf

    def report(self, wall_s: float) -> Element:
        intervals = [
            element(
                "ei:interval",
                _start(time_s),
                element(
                    "oadr:oadrReportPayload",
                    element("ei:rID", POINT),
                    element("ei:payloadFloat", element("ei:value", str(round(power_w, 6)))),
                ),
            )
            for time_s, power_w in self._samples
        ]
        return element(
            "oadr:oadrReport",
            _start(self._samples[0].wall_s),
            element("strm:intervals", *intervals),
            *_names(self.request_id, "TELEMETRY_USAGE", wall_s),
        )

    def note_sent(self) -> None:
        self._samples.clear()
        self._periods = 0
