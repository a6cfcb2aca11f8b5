"""The options that commands share. A variable named ZONEWATT_ and the option's name sets one too."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from zonewatt.bus.broker import Broker
from zonewatt.errors import InputError
from zonewatt.reading.files import read_text
from zonewatt.site import Site, load_site
from zonewatt.site.fields import Baseline, Strategy
from zonewatt_plant.buildings.building import PlantName
from zonewatt_plant.noise import Noise
from zonewatt_zone.solvers import SolverName


def _finite(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def option(name: str, help_text: str, **more: Any) -> Any:
    variable = f"ZONEWATT_{name.upper().replace('-', '_')}"
    return typer.Option(
        f"--{name}", envvar=variable, show_envvar=False, help=help_text, callback=_finite, **more
    )


SiteArgument = Annotated[
    str,
    typer.Argument(
        envvar="ZONEWATT_SITE", show_envvar=False, help="A site file, or one of three-zone, tower and mixed."
    ),
]
SolverOption = Annotated[SolverName, option("solver", "daqp is fast; ecos is the problem written plainly.")]
OutOption = Annotated[Path | None, typer.Option(help="A folder for kpis.json, steps.csv and report.html.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
PaceOption = Annotated[
    float | None,
    option(
        "pace",
        "Seconds a step; 0 is flat out.",
        min=0,
        max=86_400,
        show_default="1, and 0.1 while nobody is in",
    ),
]
StepsOption = Annotated[int | None, option("steps", "Stop after this many steps.", min=1)]
StartTimeoutOption = Annotated[
    float, option("start-timeout-s", "How long to wait for the others before the first step.", min=0)
]


def secret(name: str) -> str | None:
    """ZONEWATT_<name>, or the content of the file that ZONEWATT_<name>_FILE names. Never a flag,
    since any user of the machine can read a command line."""
    if path := os.environ.get(f"ZONEWATT_{name}_FILE"):
        if text := read_text(Path(path), 2**20).strip():
            return text
        raise InputError(f"{path}: empty, but ZONEWATT_{name}_FILE names it")
    return os.environ.get(f"ZONEWATT_{name}", "").strip() or None


@dataclass(frozen=True)
class SiteOptions:
    site: SiteArgument = "tower"
    weather: Annotated[
        Path | None, option("weather", "An EPW file or part of a bundled one's name, in place of the site's.")
    ] = None
    start: Annotated[str | None, option("start", "The first day.", metavar="YYYY-MM-DD")] = None
    cap_w: Annotated[
        float | None, option("cap-w", "The cap, in place of the site's. Peak shaving stays under it.")
    ] = None
    no_guard: Annotated[bool, option("no-guard", "Apply requests untrimmed, as the paper does.")] = False

    def load(self, strategy: str | None = None, **more: Any) -> Site:
        guard = False if self.no_guard else None
        changes = {"weather": self.weather, "start": self.start, "cap_w": self.cap_w, "guard": guard}
        return load_site(self.site, strategy=strategy, **changes | more)


StrategyOption = Annotated[Strategy | None, option("strategy", "In place of the site's.")]


def for_the_bus(site: Site) -> Site:
    if site.strategy in get_args(Baseline):
        raise InputError(f"the strategy {site.strategy} runs in one process only; use `zonewatt simulate`")
    return site


@dataclass(frozen=True)
class ServiceOptions(SiteOptions):
    """Of a service that runs the whole site, and keeps state."""

    strategy: StrategyOption = None
    state_dir: Annotated[
        Path | None,
        option("state-dir", "Where settings, history and the clock are kept.", show_default=".zonewatt/SITE"),
    ] = None

    def open(self) -> tuple[Site, Path]:
        site = for_the_bus(self.load(self.strategy))
        return site, self.state_dir or Path(".zonewatt", site.name)


@dataclass(frozen=True)
class PlantOptions:
    plant: Annotated[
        PlantName, option("plant", "What simulates a site that has no `building` of its own.")
    ] = "rc"
    sensor_noise_k: Annotated[float, option("sensor-noise-k", "Its standard deviation.", min=0, max=10)] = 0.0
    forecast_error_k: Annotated[
        float, option("forecast-error-k", "Its standard deviation at the horizon's end.", min=0, max=20)
    ] = 0.0
    model_error: Annotated[
        float,
        option(
            "model-error", "How far the RC building's parts differ from the model: 0.2 is 20%.", min=0, max=1
        ),
    ] = 0.0
    thermostat_lag_s: Annotated[
        float,
        option("thermostat-lag-s", "How slowly thermostats follow their set points.", min=0, max=86_400),
    ] = 0.0
    setpoint_step_k: Annotated[
        float | None, option("setpoint-step-k", "The smallest change that they take.", min=0.01, max=5)
    ] = None
    local_changes_per_day: Annotated[
        float,
        option(
            "local-changes-per-day", "How often each is changed by hand or by its schedule.", min=0, max=100
        ),
    ] = 0.0
    seed: Annotated[int, option("seed", "For the noise and the errors.", min=0)] = 0

    def noise(self) -> Noise:
        if self.model_error and self.plant != "rc":
            raise InputError("--model-error is for --plant rc; EnergyPlus differs from the model as it is")
        errors = self.sensor_noise_k, self.forecast_error_k, self.model_error
        return Noise(
            *errors, self.seed, self.thermostat_lag_s, self.setpoint_step_k, self.local_changes_per_day
        )


@dataclass(frozen=True)
class BrokerOptions:
    broker: Annotated[str | None, option("broker", "mqtt://HOST:PORT, or mqtts:// for TLS.")] = None
    mqtt_username: Annotated[
        str | None, option("mqtt-username", "The password is read from ZONEWATT_MQTT_PASSWORD or its _FILE.")
    ] = None
    mqtt_ca_file: Annotated[Path | None, option("mqtt-ca-file", "The CA of the broker's certificate.")] = None

    def address(self) -> Broker:
        broker = Broker.from_url(self.broker or "mqtt://127.0.0.1:1883")
        if self.mqtt_ca_file and not broker.tls:
            raise InputError("--mqtt-ca-file is for TLS; write the broker as mqtts://HOST:PORT")
        return replace(
            broker,
            username=self.mqtt_username or secret("MQTT_USERNAME") or broker.username,
            password=secret("MQTT_PASSWORD") or broker.password,
            ca_file=self.mqtt_ca_file,
        )


@dataclass(frozen=True)
class HttpOptions:
    """How the allocator faces people and their tools."""

    http_host: Annotated[str, option("http-host", "The address that the API listens on.")] = "127.0.0.1"
    http_port: Annotated[int, option("http-port", "The API's port.", min=0, max=65535)] = 8000
    trusted_network: Annotated[
        bool, option("trusted-network", "Listen beyond loopback with no ZONEWATT_API_TOKEN.")
    ] = False
    private_reads: Annotated[bool, option("private-reads", "Reads need the token too.")] = False
    host_name: Annotated[
        str | None, option("host-name", "Names, with commas, under which writes need no token.")
    ] = None
    http_cert_file: Annotated[Path | None, option("http-cert-file", "Serve HTTPS with this certificate.")] = (
        None
    )
    http_key_file: Annotated[Path | None, option("http-key-file", "The certificate's key.")] = None
    home_assistant: Annotated[bool, option("home-assistant", "Announce the rooms to Home Assistant.")] = False
