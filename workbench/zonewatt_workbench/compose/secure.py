"""The files of a secure deployment: passwords, the API token, the broker's accounts and TLS.

A secret that exists is never replaced. All else here follows from the secrets, so a second run changes nothing.
"""

import secrets
import ssl
from base64 import b64encode
from dataclasses import dataclass
from hashlib import pbkdf2_hmac, sha256
from pathlib import Path

from zonewatt.errors import InputError
from zonewatt.reading.files import read_text
from zonewatt_workbench.compose.output import File, generated
from zonewatt_workbench.compose.rights import acl_of

TOKEN = "api-token"
CERT = "tls-cert"
KEY = "tls-key"
PASSWORDS = "broker-passwords"
ACL = "broker-acl"
LISTENERS = "broker-listeners"
#: Where Compose mounts a secret.
MOUNTED = "/run/secrets"

_ROUNDS = 101  # Mosquitto's own number. A generated password has 192 bits, so it needs no slow hash.
_LISTENER = f"""
listener {{}}
allow_anonymous false
password_file {MOUNTED}/{PASSWORDS}
acl_file {{}}
"""


@dataclass(frozen=True)
class Tls:
    cert: Path
    key: Path

    def read(self) -> dict[str, str]:
        texts = {CERT: read_text(self.cert, 2**20), KEY: read_text(self.key, 2**20)}
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.cert, self.key, password="")
        except ssl.SSLError as error:
            raise InputError(
                f"{self.cert} and {self.key}: not a PEM certificate and its own key, with no passphrase"
            ) from error
        return texts


def secret_files(
    folder: Path, rules: dict[str, list[str]], tls: Tls | None, acl_file: str | None = None
) -> list[File]:
    """With no accounts in `rules` the broker is not ours, and only the API's files are made."""
    words = {name: _secret(folder / name) for name in (TOKEN, *rules)}
    listeners = "".join(_LISTENER.format(port, acl_file or f"{MOUNTED}/{ACL}") for port in (1883, 1884))
    if tls:
        listeners += f"certfile {MOUNTED}/{CERT}\nkeyfile {MOUNTED}/{KEY}\n"
    brokers = {
        PASSWORDS: "".join(f"{account}:{_hashed(account, words[account])}\n" for account in rules),
        ACL: acl_of(rules),
        LISTENERS: listeners,
    }
    # Copies, since the operator's key is not readable by the containers' users, and should not be.
    texts = (brokers if rules else {}) | (tls.read() if tls else {})
    return [
        *(File(folder / name, f"{word}\n".encode(), once=True) for name, word in words.items()),
        *(generated(folder / name, text) for name, text in texts.items()),
    ]


def _secret(path: Path) -> str:
    if not path.exists():
        return secrets.token_hex(24)
    if word := read_text(path, 2**20).strip():
        return word
    raise InputError(f"{path}: empty; write a secret in it, or delete it to have one generated")


def _hashed(account: str, password: str) -> str:
    """As `mosquitto_passwd` writes it, but salted by the account, so that it is the same each time."""
    salt = sha256(account.encode()).digest()[:12]
    hashed = pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(hashed).decode()}"
