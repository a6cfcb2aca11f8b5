"""Weather files whose every temperature tells which day and hour it belongs to."""

from datetime import date, timedelta


def temp_c(day, hour):
    return day.month + day.day / 100 + hour


def epw_rows(first="2001-01-01", days=365):
    days = [date.fromisoformat(first) + timedelta(days=count) for count in range(days)]
    return [
        [day.year, day.month, day.day, hour, 0, "-", temp_c(day, hour), 0, 50, 1e5, 0, 0, 300, *[0] * 8, 3]
        for day in days
        for hour in range(1, 25)
    ]


def write_epw(folder, rows, encoding="utf-8"):
    """The first record is on line 3."""
    lines = ["LOCATION,Fúzhōu,-,-,-,0,26.1,119.3,8,0", 'COMMENTS 1,a stray " quote']
    lines += [",".join(map(str, row)) for row in rows]
    (folder / "city.epw").write_text("\n".join(lines), encoding=encoding)
    return folder / "city.epw"
