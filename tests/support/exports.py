"""Invented prices and meter readings, written as markets and utilities export them."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

HOUR = timedelta(hours=1)


class Day:
    """Whole local days of intervals, each with a value of its own."""

    def __init__(self, first="2026-07-13", days=2, minutes=15, zone="Europe/Berlin"):
        self.clock = ZoneInfo(zone)
        self.step = timedelta(minutes=minutes)
        midnight = datetime.fromisoformat(first).replace(tzinfo=self.clock)
        start = midnight.astimezone(UTC)
        count = ((midnight + timedelta(days)).astimezone(UTC) - start) // self.step
        self.starts = [start + place * self.step for place in range(count)]
        self.starts_s = [each.timestamp() for each in self.starts]
        self.values = 4.0 * np.random.default_rng(count).integers(200, 2000, count) / 100

    def rows(self, form, order=1, decimal="."):
        """`a` and `b` are the start and end on the local clock, `u` and `v` in UTC, and `s` is the start in
        standard time. `x` is the value, `kwh` its energy as a mean in kW, and `n` counts through the day from 1."""
        lines = []
        for place, (u, x) in enumerate(zip(self.starts, self.values, strict=True)):
            a = u.astimezone(self.clock)
            v = u + self.step
            number = 1 + sum(each.astimezone(self.clock).date() == a.date() for each in self.starts[:place])
            kwh = x * (self.step / HOUR)
            figures = {"x": x, "kwh": kwh, "wh": 1000 * kwh, "small": x / 1000}
            figures["total"] = 5000 + self.values[:place].sum() * (self.step / HOUR)
            texts = {name: f"{each:.10g}".replace(".", decimal) for name, each in figures.items()}
            times = {
                "a": a,
                "b": v.astimezone(self.clock),
                "u": u,
                "v": v,
                "s": a.replace(tzinfo=None) - a.dst(),
            }
            times["last"] = (v - timedelta(minutes=1)).astimezone(self.clock)
            counts = {"n": number, "hour": a.hour + 1, "part": a.minute // 15 + 1, "unix": int(u.timestamp())}
            lines.append(form.format(**times, **texts, **counts))
        return "\n".join(lines[::order]) + "\n"

    def across(self, form, separator=",", scale=1.0):
        """A row for each day. Its `{cells}` are that day's values."""
        days = {}
        for start, value in zip(self.starts, self.values, strict=True):
            days.setdefault(start.astimezone(self.clock).date(), []).append(f"{scale * value:.10g}")
        return "".join(
            form.format(day=day, cells=separator.join(cells)) + "\n" for day, cells in days.items()
        )


def clock_headings(form, minutes=30):
    """Through a day. `a` and `b` are each start and end."""
    times = [f"{each // 60:02}:{each % 60:02}" for each in range(0, 1441, minutes)]
    return ",".join(form.format(a=a, b=b) for a, b in pairwise(times))


def nem12_channel(day, suffix="E1", unit="kWh", scale=0.5, meter="N1"):
    minutes = day.step // timedelta(minutes=1)
    return f"200,{meter},E1B1,1,{suffix},,M1,{unit},{minutes},\n" + day.across(
        "300,{day:%Y%m%d},{cells},A,,,20260801000000,\n400,1,48,A,,", scale=scale
    )


def espi(day, series, tz_offset_s=3600, shift_s=0):
    """Each of `series` is a meter, a flowDirection and a share of the values. The types come last, and reversed."""
    length_s = day.step.seconds
    local = (
        f"<espi:LocalTimeParameters><espi:tzOffset>{tz_offset_s}</espi:tzOffset></espi:LocalTimeParameters>"
    )
    entries = [f"<content>{local}</content>"]
    types = []
    for place, (meter, flow, share) in enumerate(series):
        owner = f"https://example.test/UsagePoint/{meter}/MeterReading/{place}"
        readings = "".join(
            f"<espi:IntervalReading><espi:timePeriod><espi:duration>{length_s}</espi:duration>"
            f"<espi:start>{start_s + shift_s:.0f}</espi:start></espi:timePeriod>"
            f"<espi:value>{share * value * length_s / 0.36:.0f}</espi:value></espi:IntervalReading>\n"
            for start_s, value in zip(day.starts_s, day.values, strict=True)
        )
        entries += [
            f'<link rel="self" href="{owner}"/><link rel="related" href="/ReadingType/{place}"/>'
            "<content><espi:MeterReading/></content>",
            f'<link rel="self" href="{owner}/IntervalBlock/1"/>'
            f"<content><espi:IntervalBlock>{readings}</espi:IntervalBlock></content>",
        ]
        types.append(
            f'<link rel="self" href="/ReadingType/{place}"/><content><espi:ReadingType>'
            f"<espi:flowDirection>{flow}</espi:flowDirection><espi:powerOfTenMultiplier>-1</espi:powerOfTenMultiplier>"
            "<espi:uom>72</espi:uom></espi:ReadingType></content>"
        )
    body = "\n".join(f"<entry>{each}</entry>" for each in [*entries, *reversed(types)])
    return f'<?xml version="1.0"?>\n<feed xmlns:espi="http://naesb.org/espi">\n{body}\n</feed>\n'


def suggested(message):
    """The lines that a refusal or a warning offers, each with its comment."""
    return re.findall(r"^  ((?:--|\w+: \{).*)$", message, re.M)
