"""A paho client set up for a broker: credentials, TLS, quick reconnection and no Nagle delay."""

import socket
import ssl
import sys
import time
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from zonewatt.bus.broker import Broker
from zonewatt.errors import InputError

KEEPALIVE_S = 20
#: Why a connection that opened ended before the broker's first packet.
NO_ANSWER = "it does not answer as an MQTT broker; a port that takes TLS needs mqtts://"
_ANSWER_S = 5.0
#: OpenSSL's codes for a chain that ends at no trusted certificate.
_UNKNOWN_CA = {2, 18, 19, 20, 21}


def new_client(
    broker: Broker, client_id: str = "", *, protocol: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv311
) -> Client:
    client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=protocol)
    client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        try:
            client.tls_set(str(broker.ca_file) if broker.ca_file else None)
        except OSError as error:
            raise InputError(f"{broker.ca_file}: not a usable CA certificate: {error}") from error
    client.reconnect_delay_set(1, 2)
    client.on_socket_open = _no_delay
    return client


def _no_delay(_client: Client, _user: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def cause_of_failure() -> str:
    """The error being handled, in words. paho hands `on_connect_fail` none, but calls it while handling one."""
    error = sys.exception()
    if isinstance(error, ssl.SSLCertVerificationError):
        advice = "; name the file of its CA" if error.verify_code in _UNKNOWN_CA else ""
        return f"its certificate is not trusted: {error.verify_message.rstrip('.')}{advice}"
    # A plain broker hangs up on a TLS greeting, answers it in MQTT, or waits for more.
    if isinstance(error, ssl.SSLError | ConnectionResetError) or "handshake" in str(error):
        detail = getattr(error, "reason", None) or "no answer"
        return f"the TLS handshake failed ({detail.lower().replace('_', ' ')}); a plain port needs mqtt://"
    return getattr(error, "strerror", None) or str(error)


def refusal_of(broker: Broker, clear: Sequence[str] = ()) -> str | None:
    """Try one connection, and say why it failed, if it did. It clears what is retained on `clear`."""
    client = new_client(broker)
    answers = []
    client.on_connect = lambda _client, _user, _flags, reason, _properties: answers.append(reason)
    try:
        client.connect(broker.host, broker.port)
    except (OSError, ValueError):
        return cause_of_failure()
    deadline = time.monotonic() + _ANSWER_S
    while not answers and time.monotonic() < deadline and client.loop(0.1) == 0:
        pass
    for topic in clear:
        client.publish(topic, retain=True)
    client.disconnect()
    if not answers:
        return NO_ANSWER
    return str(answers[0]) if answers[0].is_failure else None
