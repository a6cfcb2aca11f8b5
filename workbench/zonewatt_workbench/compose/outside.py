"""What lies outside the deployment, such as the operator's own broker: how containers reach it, and sign in."""

from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import new_client
from zonewatt.errors import InputError
from zonewatt.messages import FEEDS, GATEWAY
from zonewatt.reading.files import read_text
from zonewatt.site import Site
from zonewatt_workbench.compose.output import File, generated

PASSWORD = "mqtt-password"
CA = "mqtt-ca"
DOCKER_HOST = "host.docker.internal"
#: By service: the variables that hold a secret for the building or the internet, and those that name a file.
WORDS: dict[str, tuple[str, ...]] = {
    GATEWAY: ("POINTS_PASSWORD", "HOME_ASSISTANT_TOKEN"),
    FEEDS: ("WEATHER_KEY", "PRICES_KEY", "OPENADR_SECRET", "HOME_ASSISTANT_TOKEN"),
}
FILES: dict[str, tuple[str, ...]] = {
    GATEWAY: ("POINTS_CA",),
    FEEDS: ("OPENADR_CA", "OPENADR_CERT", "OPENADR_KEY"),
}
#: The one container of a small site has all of them.
ONE_PROCESS = "up"
WORDS[ONE_PROCESS] = tuple(dict.fromkeys((*WORDS[GATEWAY], *WORDS[FEEDS])))
FILES[ONE_PROCESS] = (*FILES[GATEWAY], *FILES[FEEDS])


def on_loopback(broker: Broker) -> bool:
    """Only containers on the host's own network reach such a broker, and by the name on its certificate."""
    return _is_loopback(broker.host)


def has_home_assistant_on_loopback(site: Site) -> bool:
    home_assistant = site.gateway and site.gateway.home_assistant
    return bool(home_assistant and _is_loopback(urlsplit(home_assistant.url).hostname or ""))


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback or ip_address(host).is_unspecified
    return host.rpartition(".")[2] == "localhost"


def sign_in_files(folder: Path, broker: Broker) -> list[File]:
    files = []
    if broker.username:
        if (password := _kept(folder / PASSWORD, broker.password)) is None:
            raise InputError(
                f"--mqtt-username {broker.username} needs its password, "
                "in ZONEWATT_MQTT_PASSWORD or in a file that ZONEWATT_MQTT_PASSWORD_FILE names"
            )
        files.append(password)
    if broker.ca_file:
        new_client(broker)  # it refuses a file that the services could not use
        files.append(generated(folder / CA, read_text(broker.ca_file, 2**20)))
    return files


def file_name(variable: str) -> str:
    return variable.lower().replace("_", "-")


def credential_files(folder: Path, given: Mapping[str, str | None]) -> list[File]:
    return [file for variable, text in given.items() if (file := _kept(folder / file_name(variable), text))]


def _kept(path: Path, given: str | None) -> File | None:
    """A credential is given once, and then kept."""
    kept = read_text(path, 2**20).strip() if path.exists() else None
    if kept is not None and (not kept or given not in (None, kept)):
        cause = "not the password or file that is given now" if kept else "empty"
        raise InputError(f"{path}: {cause}; write the right one in it, or delete it")
    return File(path, f"{kept or given}\n".encode(), once=True) if kept or given else None
