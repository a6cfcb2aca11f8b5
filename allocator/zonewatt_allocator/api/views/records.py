"""What is read straight from the record of a step."""

from zonewatt.horizon import known
from zonewatt.messages import Meter
from zonewatt.step.settings import levels_of
from zonewatt_allocator.api import models
from zonewatt_allocator.api.no_cap import cap_or_none


def setpoints_of(meter: Meter) -> list[float | None]:
    return [None] * len(meter.priority) if meter.setpoint_c is None else known(meter.setpoint_c)


def power_by_priority(meter: Meter) -> dict[int, float]:
    return {level: float(meter.power_w[places].sum()) for level, places in levels_of(meter.priority).items()}


def building_record(meter: Meter) -> models.BuildingRecord:
    return models.BuildingRecord(
        time=meter.time,
        power_w=float(meter.power_w.sum()),
        cap_w=cap_or_none(meter.cap_w),
        hard_cap_w=cap_or_none(meter.limit_w),
        price=meter.price,
        power_by_priority_w=power_by_priority(meter),
        metered=meter.metered,
        meter_w=meter.meter_w,
        estimated=meter.estimated,
        other_w=meter.other_w,
        demand_w=meter.demand_w,
    )
