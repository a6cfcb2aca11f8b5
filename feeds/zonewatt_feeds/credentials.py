"""The keys and certificates for outside services. None may appear in a notice or in the log."""

import ssl
from dataclasses import dataclass, field

from zonewatt.errors import InputError
from zonewatt.site import Site
from zonewatt.site.home_assistant import needed


@dataclass(frozen=True)
class Secrets:
    weather_key: str | None = field(default=None, repr=False)
    prices_key: str | None = field(default=None, repr=False)
    openadr_secret: str | None = field(default=None, repr=False)
    #: For the utility's server: its CA, and this VEN's certificate and key.
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    home_assistant_token: str | None = field(default=None, repr=False)

    def tls(self) -> ssl.SSLContext | None:
        if not (self.ca_file or self.cert_file):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                "ZONEWATT_OPENADR_CA_FILE, _CERT_FILE and _KEY_FILE must be readable PEM files with no passphrase "
                f"({error.strerror})"
            ) from error
        return context

    def redact(self, text: str, *more: str | None) -> str:
        """The text without these secrets or `more`. A server may quote one in its reply."""
        own = (self.weather_key, self.prices_key, self.openadr_secret, self.home_assistant_token)
        for secret in (*own, *more):
            if secret:
                text = text.replace(secret, "...")
        return text


def check_feeds(site: Site, secrets: Secrets) -> None:
    """Refuse to start without a secret or a certificate that the site's feeds need."""
    if site.feeds is None:
        raise InputError(f"{site.name} has no `feeds`")
    prices = site.feeds.prices
    openadr = site.feeds.openadr
    if prices and "{key}" in str(prices.url) and not secrets.prices_key:
        raise InputError("feeds.prices.url has {key}, so set ZONEWATT_PRICES_KEY or ZONEWATT_PRICES_KEY_FILE")
    if prices and prices.source == "home-assistant":
        needed(secrets.home_assistant_token)
    if openadr and openadr.version != "2.0b" and openadr.client_id and not secrets.openadr_secret:
        raise InputError(
            "feeds.openadr.client_id needs ZONEWATT_OPENADR_SECRET, or ZONEWATT_OPENADR_SECRET_FILE"
        )
    secrets.tls()
