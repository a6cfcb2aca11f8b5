"""A broker that the operator already runs: how containers reach it, and the files they sign in with."""

from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

from zonewatt.bus.broker import Broker
from zonewatt.bus.connection import new_client
from zonewatt.errors import InputError
from zonewatt.reading.files import read_text
from zonewatt_workbench.compose.output import File, generated

PASSWORD = "mqtt-password"
CA = "mqtt-ca"


def on_loopback(broker: Broker) -> bool:
    """Only containers on the host's own network reach such a broker, and by the name on its certificate."""
    with suppress(ValueError):
        return ip_address(broker.host).is_loopback or ip_address(broker.host).is_unspecified
    return broker.host.rpartition(".")[2] == "localhost"


def sign_in_files(folder: Path, broker: Broker) -> list[File]:
    files = []
    if broker.username:
        files.append(File(folder / PASSWORD, f"{_password(folder / PASSWORD, broker)}\n".encode(), once=True))
    if broker.ca_file:
        new_client(broker)  # it refuses a file that the services could not use
        files.append(generated(folder / CA, read_text(broker.ca_file, 2**20)))
    return files


def _password(path: Path, broker: Broker) -> str:
    """It is given once, and then kept."""
    kept = read_text(path, 2**20).strip() if path.exists() else None
    if kept is not None and (not kept or broker.password not in (None, kept)):
        cause = "not the password that is given now" if kept else "empty"
        raise InputError(f"{path}: {cause}; write the right one in it, or delete it")
    if word := kept or broker.password:
        return word
    raise InputError(
        f"--mqtt-username {broker.username} needs its password, "
        "in ZONEWATT_MQTT_PASSWORD or in a file that ZONEWATT_MQTT_PASSWORD_FILE names"
    )
