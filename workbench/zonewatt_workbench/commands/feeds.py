"""`feeds`: weather, prices and a utility's events, from outside services."""

import os
from typing import TYPE_CHECKING

from zonewatt_workbench.commands.options import BrokerOptions, ServiceOptions, secret
from zonewatt_workbench.local.lifetime import start_service

if TYPE_CHECKING:
    from zonewatt_feeds.service import Secrets


def secrets_given() -> "Secrets":
    from zonewatt_feeds.service import Secrets

    def file(name: str) -> str | None:
        return os.environ.get(f"ZONEWATT_OPENADR_{name}_FILE") or None

    return Secrets(
        weather_key=secret("WEATHER_KEY"),
        prices_key=secret("PRICES_KEY"),
        openadr_secret=secret("OPENADR_SECRET"),
        ca_file=file("CA"),
        cert_file=file("CERT"),
        key_file=file("KEY"),
        home_assistant_token=secret("HOME_ASSISTANT_TOKEN"),
    )


def feeds(source: ServiceOptions, bus: BrokerOptions) -> None:
    """Fetch the site's weather and prices, and follow its utility's OpenADR events."""
    done = start_service("feeds")
    from zonewatt_feeds.service import serve_feeds

    site, state_dir = source.open()
    serve_feeds(site, bus.address(), secrets_given(), state_dir, done)
