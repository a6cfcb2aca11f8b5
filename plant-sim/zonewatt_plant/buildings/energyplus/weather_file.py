"""A run's weather as an EPW file, one record for each of EnergyPlus's steps.

EnergyPlus thus sees just what the forecast is made from, whatever the quirks of the user's own file.
"""

from datetime import date, timedelta

import numpy as np

from zonewatt_plant.weather.series import Weather


def epw_text(
    weather: Weather, run_start: date, first: date, last: date, per_hour: int, elevation_m: float = 0
) -> str:
    count = ((last - first).days + 1) * 24 * per_hour
    records = weather.records(24 * (first - run_start).days + (np.arange(count) + 0.5) / per_hour)
    names = (
        "temp_c",
        "dew_c",
        "humidity",
        "pressure_pa",
        "sky_w_per_m2",
        "ghi",
        "dni",
        "dhi",
        "wind_m_per_s",
    )
    columns = (records[name] for name in names)
    place = weather.place
    lines = [
        f"LOCATION,site,-,-,zonewatt,0,{place.latitude},{place.longitude},{place.utc_offset_h},{elevation_m:.0f}",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        (weather.epw and weather.epw.ground) or "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,Yes,0,0,0",
        "COMMENTS 1,",
        "COMMENTS 2,",
        f"DATA PERIODS,1,{per_hour},Data,{first:%A},{first:%m/%d/%Y},{last:%m/%d/%Y}",
    ]
    for number, (air, dew, rh, pressure, sky, ghi, dni, dhi, wind) in enumerate(zip(*columns, strict=True)):
        hours, part = divmod(number, per_hour)
        day = first + timedelta(days=hours // 24)
        lines.append(
            f"{day.year},{day.month},{day.day},{hours % 24 + 1},{(part + 1) * 60 // per_hour},-,"
            f"{air:.2f},{dew:.2f},{rh:.0f},{pressure:.0f},0,0,{sky:.1f},{ghi:.1f},{dni:.1f},{dhi:.1f},"
            f"0,0,0,0,0,{wind:.1f},5,5,20,77777,9,999999999,0,0,0,88,0.2,0,0"
        )
    return "\n".join(lines) + "\n"
