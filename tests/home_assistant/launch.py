"""Starts Home Assistant on loopback, with nothing that reaches outside. It runs under Home Assistant's own Python."""

import sys

from homeassistant import __main__ as stock
from homeassistant import bootstrap
from homeassistant.components.http import server
from homeassistant.components.network import util


def _refusing_recovery(set_up):
    async def guarded(config, hass):
        if "recovery_mode" in config:  # which would load the cloud
            raise SystemExit("the configuration is not sound")
        return await set_up(config, hass)

    return guarded


bootstrap.DEFAULT_INTEGRATIONS.clear()
bootstrap.CRITICAL_INTEGRATIONS.clear()
bootstrap.async_from_config_dict = _refusing_recovery(bootstrap.async_from_config_dict)
server.DEFAULT_BIND[:] = ["127.0.0.1"]
util.async_get_source_ip = lambda *_: "127.0.0.1"
sys.exit(stock.main())
