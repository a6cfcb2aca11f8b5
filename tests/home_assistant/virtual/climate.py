from homeassistant.components.climate import ClimateEntity, ClimateEntityFeature, HVACMode
from homeassistant.exceptions import HomeAssistantError


class Thermostat(ClimateEntity):
    _attr_temperature_unit = "°C"
    _attr_current_temperature = 22.0
    _attr_min_temp = 12
    _attr_max_temp = 28
    _attr_should_poll = False

    def __init__(self, name):
        self._attr_name = self._attr_unique_id = name


class Pair(Thermostat):
    _attr_supported_features = ClimateEntityFeature.TARGET_TEMPERATURE_RANGE
    _attr_hvac_modes = (HVACMode.HEAT_COOL,)
    _attr_hvac_mode = HVACMode.HEAT_COOL
    _attr_target_temperature_low = 20.0
    _attr_target_temperature_high = 23.0

    async def async_set_temperature(self, target_temp_low, target_temp_high, **_):
        if target_temp_high - target_temp_low < 2.5:
            raise HomeAssistantError("the set points are too close")
        self._attr_target_temperature_low = target_temp_low
        self._attr_target_temperature_high = target_temp_high
        self.async_write_ha_state()


class Single(Thermostat):
    _attr_supported_features = ClimateEntityFeature.TARGET_TEMPERATURE
    _attr_hvac_modes = (HVACMode.HEAT, HVACMode.COOL)
    _attr_hvac_mode = HVACMode.HEAT
    _attr_target_temperature = 21.0
    _attr_target_temperature_step = 1.0

    async def async_set_temperature(self, temperature, **_):
        if self.name == "clouded":
            raise HomeAssistantError("the cloud is down")
        self._attr_target_temperature = temperature
        self.async_write_ha_state()

    async def async_set_hvac_mode(self, hvac_mode):
        self._attr_hvac_mode = hvac_mode
        self.async_write_ha_state()


async def async_setup_platform(_hass, _config, add, _discovered=None):
    add([Pair("pair"), Single("single"), Single("clouded")])
