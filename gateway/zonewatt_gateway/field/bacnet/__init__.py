"""BACnet/IP points. From the wire up: network, directory, device, reader and writer, driver."""

from zonewatt_gateway.field.bacnet.driver import BacnetDriver

__all__ = ["BacnetDriver"]
