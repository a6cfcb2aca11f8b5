"""BACnet/IP points. From the wire up:

    network           one request and its reply, and Who-Is
    directory         the address of each device instance
    device            retries, and a limit on the requests that one device has at once
    reader, writer    many objects in few requests; one output's writes in order
    driver            the thread, and the polling

`services` encodes the requests, `objects` says what the replies mean, and `failures` names what can go wrong.
"""

from zonewatt_gateway.field.bacnet.driver import BacnetDriver

__all__ = ["BacnetDriver"]
