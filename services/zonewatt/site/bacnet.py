"""How a site file names BACnet devices and objects, and the gateway's own place on that network."""

import re
from ipaddress import IPv4Address, IPv4Interface
from typing import Annotated

from pydantic import AfterValidator, Field

from zonewatt.site.fields import Section

BACNET_PORT = 47808
INSTANCES = 2**22 - 1


def _with_port(text: str, kind: type[IPv4Address], example: str) -> str:
    host, _, port = text.partition(":")
    try:
        if 0 < (number := int(port or BACNET_PORT)) < 65536:
            return f"{kind(host)}:{number}"
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not an address such as {example} or {example}:{BACNET_PORT}")


def _station(text: str) -> str:
    return _with_port(text, IPv4Address, "192.0.2.20")


def _device(text: str) -> str:
    if text.isdecimal() and int(text) < INSTANCES:
        return str(int(text))
    try:
        return _station(text)
    except ValueError as error:
        raise ValueError(f"{error}, nor a device's instance number") from None


def _object(text: str) -> str:
    pattern = r"(analog|binary|multi[- ]?state)[- ]?(input|output|value) ?[,: ] ?(\d{1,7})"
    match = re.fullmatch(pattern, text.strip().lower())
    if not match or int(match[3]) > INSTANCES:
        raise ValueError(
            f"'{text}' is not an object such as 'analog-input,3', 'binary-output,1' or 'multi-state-value,12'"
        )
    return f"{'multi-state' if 'multi' in match[1] else match[1]}-{match[2]},{int(match[3])}"


#: An instance number, or an IP address with its port.
Device = Annotated[str, AfterValidator(_device)]
Object = Annotated[str, AfterValidator(_object)]


class Bacnet(Section):
    #: The gateway's own address on the BACnet network.
    address: Annotated[str, AfterValidator(lambda text: _with_port(text, IPv4Interface, "192.0.2.10/24"))]
    #: Routers and devices that its broadcasts do not reach, and that are sent each Who-Is directly.
    ask: tuple[Annotated[str, AfterValidator(_station)], ...] = ()
    device_id: Annotated[int, Field(ge=0, lt=INSTANCES)] = 599
    #: By convention 1 to 8 are for life safety, critical equipment and operators.
    priority: Annotated[int, Field(ge=1, le=16)] = 12
    poll_s: Annotated[float, Field(gt=0, le=3600)] = 30.0
    timeout_s: Annotated[float, Field(ge=0.05, le=60)] = 3.0
