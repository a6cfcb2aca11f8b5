"""`status`, `set-priority`, `set-cap` and `set-peak`: clients of the allocator's REST API."""

import json
import ssl
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from zonewatt.errors import InputError, ServiceError
from zonewatt_workbench.commands.options import JsonOption, option, secret

MOST_NOTICES_LISTED = 20

DurationOption = Annotated[float | None, option("duration-s", "For this long, in the building's time.")]
ReasonOption = Annotated[str, typer.Option(help="For the log of changes.")]
ClearOption = Annotated[bool, typer.Option("--clear", help="Go back to the site file's.")]


@dataclass(frozen=True)
class Api:
    url: Annotated[str, option("url", "The allocator's. A token is read from ZONEWATT_API_TOKEN.")] = (
        "http://127.0.0.1:8000"
    )
    ca_file: Annotated[Path | None, option("ca-file", "The CA of the allocator's certificate.")] = None

    def call(self, method: str, route: str, body: dict[str, Any] | None = None) -> Any:
        import httpx

        token = secret("API_TOKEN")
        base = self.url.rstrip("/") if "://" in self.url else f"http://{self.url}"
        try:
            answer = httpx.request(
                method,
                f"{base}/api/v1{route}",
                json=body,
                headers={b"Authorization": f"Bearer {token}".encode()} if token else None,
                verify=ssl.create_default_context(cafile=self.ca_file),
                timeout=30,
            )
            content = answer.json()
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            # The error for a malformed header quotes it, token and all.
            cause = "the request is malformed" if isinstance(error, httpx.LocalProtocolError) else error
            raise ServiceError(
                f"no answer from {base} ({cause}); start it with `zonewatt up`, or give --url"
            ) from None
        except ValueError:
            raise ServiceError(f"{base} does not answer as a zonewatt allocator; check --url") from None
        if answer.is_error:
            raise (InputError if answer.is_client_error else ServiceError)(content.get("detail", answer.text))
        return content


def _cell(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


def _when(text: str) -> str:
    return f"{datetime.fromisoformat(text):%a %d %b %H:%M}"


def _print_notices(building: dict[str, Any]) -> None:
    """Last, where a long table does not scroll them away. An older allocator has only the sentences."""
    lines = [
        f"Since {_when(each['since'])}{', zone ' + each['zone'] if each['zone'] else ''}: {each['text']}"
        for each in building.get("notice_details", ())
    ] or building["notices"]
    if lines:
        print("", "Notices", *lines[:MOST_NOTICES_LISTED], sep="\n")
    if len(lines) > MOST_NOTICES_LISTED:
        print(f"And {len(lines) - MOST_NOTICES_LISTED} more, which --json lists.")


def _of_cap(building: dict[str, Any]) -> str:
    """What the demand stands against. An older allocator has no `hard_cap_w`."""
    cap_w = building["cap_w"]
    hard_cap_w = building.get("hard_cap_w", cap_w)
    if cap_w is None:
        return "with no cap"
    if cap_w == hard_cap_w:
        return f"of {cap_w:,.0f} W"
    hard_cap = "no cap" if hard_cap_w is None else f"cap {hard_cap_w:,.0f} W"
    return f"of a {cap_w:,.0f} W peak target ({hard_cap})"


def _print_charge(charge: dict[str, Any], currency: str) -> None:
    peak = "no peak yet"
    if charge["peak_w"] is not None:
        peak = f"peak {charge['peak_w']:,.0f} W, set {_when(charge['set_at'])}"
    cost = f"{charge['cost']:,.2f} {currency}".strip()
    print(f"{charge['name']}: {peak}. Billed so far: {charge['billed_w']:,.0f} W, {cost}.")
    if charge["target_w"] is not None:
        raised = f", last raised {_when(charge['raised_at'])}" if charge["raised_at"] else ""
        print(f"  Target {charge['target_w']:,.0f} W{raised}. {charge['why'] or ''}".rstrip())


def _print_peaks(building: dict[str, Any]) -> None:
    peaks = building.get("peaks")
    if peaks and peaks["charges"]:
        print("", f"Billing month from {datetime.fromisoformat(peaks['month_start']):%d %b}", sep="\n")
        for charge in peaks["charges"]:
            _print_charge(charge, building["currency"])


def _print_entry(entry: dict[str, Any]) -> None:
    window = f"{datetime.fromisoformat(entry['time']):%a %d %b %Y %H:%M}"
    peak = "struck out" if entry["peak_w"] is None else f"a peak of {entry['peak_w']:,.0f} W"
    reason = f" ({entry['reason']})" if entry["reason"] else ""
    print(f"Entry {entry['id']}: {window}, {peak}{reason}.")


def _print_power(building: dict[str, Any], online: str) -> None:
    """An older allocator has only `power_w`."""
    demand_w = building.get("demand_w", building["power_w"])
    estimated = " (estimated)" if building.get("estimated") else ""
    print(
        f"{building['name']}, {_when(building['time'])}: {demand_w:,.0f} W{estimated} "
        f"{_of_cap(building)}, {building['strategy']}, {online}"
    )
    other_w = building.get("other_w")
    if other_w is not None:
        other = f"draw {other_w:,.0f} W" if other_w >= 0 else f"export {-other_w:,.0f} W"
        print(
            f"That is the building's meter. The zones draw {building['power_w']:,.0f} W; other loads {other}."
        )


def status(api: Api, as_json: JsonOption = False) -> None:
    """Show a running building, its zones, the month's peaks and its notices."""
    from zonewatt_workbench.report.tables import print_table

    building = api.call("GET", "/building")
    zones = api.call("GET", "/zones")
    if as_json:
        return print(json.dumps({"building": building, "zones": zones}, indent=2))
    online = f"{building['zones_online']} of {building['zones']} zones online"
    if building["step"] is None:
        print(f"{building['name']} has not finished a step yet; {online}")
        return _print_notices(building)
    _print_power(building, online)
    if not building["services"].get("plant", building["services"].get("gateway")):
        print("The plant is offline, so these are its last figures.")
    if building["shadow"]:
        print("Shadow mode: this is what zonewatt would do. It writes nothing until it is run with --live.")
    rows = [
        [
            zone["id"],
            f"{zone['priority']}{'*' if zone['override'] else ''}",
            _cell(zone["temp_c"], ".1f"),
            f"{zone['low_c']:g}-{zone['high_c']:g}" if zone["occupied"] else "",
            _cell(zone["power_w"], ",.0f"),
            zone["why"],
        ]
        for zone in zones
    ]
    print_table(["zone", "priority", "°C", "band", "W", ""], rows, range(1, 5))
    if any(zone["override"] for zone in zones):
        print("* overridden")
    _print_peaks(building)
    return _print_notices(building)


def set_priority(
    api: Api,
    zone: Annotated[str, typer.Argument(help="The zone's id.")],
    priority: Annotated[int | None, typer.Argument(help="1 is served first.")] = None,
    duration_s: DurationOption = None,
    reason: ReasonOption = "",
    clear: ClearOption = False,
) -> None:
    """Override a zone's priority, for good or for a time."""
    if (priority is None) != clear:
        raise InputError("give either a priority or --clear")
    route = f"/zones/{quote(zone, safe='')}/priority"
    body = {"priority": priority, "duration_s": duration_s, "reason": reason}
    now = api.call("DELETE", route) if clear else api.call("PUT", route, body)
    until = f" until {_when(now['override']['until'])}" if duration_s and not clear else ""
    print(f"Zone {zone} has priority {now['priority']} from the next step{until}.")


def set_cap(
    api: Api,
    cap_w: Annotated[
        float | None, typer.Argument(help="In watts; 0 means no power.", min=0, max=1e12)
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="From this time, such as 2026-07-09T14:00+08:00. Needs --duration-s.")
    ] = None,
    duration_s: DurationOption = None,
    reason: ReasonOption = "",
    clear: ClearOption = False,
) -> None:
    """Change the cap: for good, or with --duration-s lower it for a time, now or later."""
    if (cap_w is None) != clear or cap_w != cap_w:
        raise InputError("give either a cap in watts or --clear")
    if start and duration_s is None:
        raise InputError("--start needs --duration-s")
    body = {"cap_w": cap_w, "reason": reason}
    if duration_s is not None and not clear:
        event = api.call("POST", "/cap/events", body | {"start": start, "duration_s": duration_s})
        span = f"from {_when(event['start'])} to {_when(event['end'])}"
        return print(
            f"Cap event {event['id']}: at most {event['cap_w']:,.0f} W {span}.{_unless_stored(event)}"
        )
    now = api.call("DELETE", "/cap") if clear else api.call("PUT", "/cap", body)
    if now["cap_w"] is None:
        return print("There is no cap from the next step.")
    return print(f"The cap is {now['cap_w']:,.0f} W from the next step.{_unless_stored(now)}")


def _unless_stored(answer: dict[str, Any]) -> str:
    return "" if answer.get("stored", True) else " It is in force, but not stored: the database has failed."


def set_peak(
    api: Api,
    peak_w: Annotated[
        float | None, typer.Argument(help="A demand window's mean, in watts. Needs --time.", min=0, max=1e12)
    ] = None,
    time: Annotated[
        str | None, typer.Option(help="Any time in that window, such as 2026-07-03T14:00+08:00.")
    ] = None,
    strike_out: Annotated[
        bool, typer.Option("--strike-out", help="The month's standing peak, or the window at --time.")
    ] = False,
    charge: Annotated[
        str | None, typer.Option(help="Whose standing peak to strike out, by its key in the tariff.")
    ] = None,
    list_entries: Annotated[bool, typer.Option("--list", help="List the entries.")] = False,
    undo: Annotated[int | None, typer.Option(help="Undo the entry with this id.")] = None,
    reason: ReasonOption = "",
) -> None:
    """Enter a peak that was set before zonewatt ran, or strike out a false one."""
    if [peak_w is not None, strike_out, list_entries, undo is not None].count(True) != 1 or peak_w != peak_w:
        raise InputError("give one of: a peak in watts, --strike-out, --list or --undo")
    if undo is not None:
        api.call("DELETE", f"/peaks/entries/{undo}")
        print(f"Entry {undo} is undone from the next step.")
    elif list_entries:
        entries = api.call("GET", "/peaks/entries")
        for entry in entries:
            _print_entry(entry)
        if not entries:
            print("No peak has been entered or struck out.")
    else:
        body = {"peak_w": peak_w, "strike_out": strike_out, "time": time, "charge": charge, "reason": reason}
        _print_entry(api.call("POST", "/peaks/entries", body))
