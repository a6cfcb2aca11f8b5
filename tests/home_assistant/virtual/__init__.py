"""A custom integration, for what `generic_thermostat` cannot be. It runs inside Home Assistant."""

from homeassistant.core import SupportsResponse
from homeassistant.exceptions import ServiceValidationError
from homeassistant.util import dt


async def async_setup(hass, _config):
    def get_prices_for_date(call):
        day = call.data["date"]
        if day != str(dt.now().date()):
            raise ServiceValidationError("not out yet")
        rows = [
            {"start": f"{day}T{hour:02}:00Z", "end": f"{day}T{hour + 1:02}:00Z", "price": 80 + hour}
            for hour in (8, 9)
        ]
        return {"NO1": rows}

    hass.services.async_register(
        "virtual", "get_prices_for_date", get_prices_for_date, supports_response=SupportsResponse.ONLY
    )
    return True
