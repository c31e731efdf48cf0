"""Finding the time columns, and the times that they stand for."""

import re

import numpy as np
import pandas as pd

from pvsim.errors import InputError, warn
from pvsim.formats.tables.rows import sample
from pvsim.formats.tables.units import (
    words,
)
from pvsim.formats.weather import names
from pvsim.formats.weather.layout import DateOrder, Layout
from pvsim.formats.weather.sheet import Column, Sheet, quoted
from pvsim.formats.weather.stamps import DAY, Stamp, calendar_day, digit_clocks, split_stamp
from pvsim.formats.weather.timeline import ONE_DAY, Timeline, dated_timeline

# The columns that hold the time, by role: "time" (all of it), "date", "clock" (the time of day),
# "half" (AM or PM), or one of the names below.
Parts = dict[str, Column]

_NAMES = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|monat",
    "day": "day|dy|dd|tag",
    "doy": "doy|day of year|jday|julian day",
    "hour": "hour|hr|hh|stunde",
    "minute": "minute",
    "second": "second",
}
# These have other meanings, unless they directly follow the larger part.
_AFTER = {"year": ("month", "mm"), "hour": ("minute", "mm|min?|mn"), "minute": ("second", "ss|sec")}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_CLOCK_PARTS = {"hour": 3600, "minute": 60, "second": 1}  # s
_UNIX_TIMES = (5e8, 5e9)  # s; from 1985 to 2128
_LONGEST = 7e9  # s; pandas' dates end in 2262
_NO_TIME = "is not a time such as 2024-06-21 13:05:00; correct the row, or set weather.time"


def time_columns(sheet: Sheet, layout: Layout) -> Parts:
    """The columns that hold the time: those named, or else the evident ones."""
    if sheet.time:
        return {"time": sheet.time}
    if layout.time is None:
        parts = _evident(sheet, layout)
        _report_other_clocks(sheet, parts)
    elif isinstance(layout.time, str) or len(layout.time) == 1:
        parts = {"time": sheet.column("".join(layout.time), "weather.time")}
    else:
        columns = [sheet.column(name, "weather.time") for name in layout.time]
        date, clock = sorted(columns, key=lambda column: column.kind not in ("date", "stamp"))
        role = "hour" if _named_parts(sheet)[1].get("hour") is clock else "clock"
        parts = {"date": date, role: clock}
    place = max(map(sheet.columns.index, parts.values()))
    for column in sheet.columns[place + 1 : place + 2]:
        if {cell.lower() for cell in sample(column.cells)} - {""} in ({"am"}, {"pm"}, {"am", "pm"}):
            parts["half"] = column
    return parts


def _evident(sheet: Sheet, layout: Layout) -> Parts:
    stamps, dates, clocks, plain, texts = (
        [column for column in sheet.columns if column.kind == kind]
        for kind in ("stamp", "date", "clock", "number", "text")
    )
    # A workbook's dates are timestamps at midnight.
    midnights = [c for c in stamps if not any(s and s.clock for s in map(split_stamp, c.cells))]
    if whole := [column for column in stamps if column not in midnights]:
        return {"time": _running(whole)}
    date, clock = _named_parts(sheet)
    counted = [c for c in plain if names.is_time(c.label) and c not in clock.values()]
    # A 'T' is a temperature, unless it comes first and nothing else is the time.
    first_alone = counted == sheet.columns[:1] and not clock
    counted = [c for c in counted if c.label != "T" or first_alone]
    digits = counted or [column for column in plain if names.is_zone(column.name)]
    if days := dates + midnights:
        date = {"date": days[0]}
        after = [c for c in sheet.columns[sheet.columns.index(days[0]) + 1 :][:1] if not c.named]
        digits = digits or [c for c in after if len(set(days[0].cells)) < len(c.cells)]
    if clocks:
        return date | {"clock": _running(clocks)}
    if clock and (days or "year" in date or not counted):
        return date | clock
    if date and digits and (days or digit_clocks(digits[0].cells).notna().all()):
        return date | {"clock": digits[0]}
    if days or len(counted) == 1:
        return {"time": (days or counted)[0]}
    if not counted and plain[:1] == sheet.columns[:1] and not plain[0].named:
        unit = layout.time_unit or "s"
        warn(f"weather: took the unnamed first column as the time in {unit}; weather.time sets it")
        return {"time": plain[0]}
    if not counted and (textual := [column for column in texts if names.is_time(column.label)]):
        return {"time": textual[0]}  # reading it shows the first cell that is no time
    problem = "several columns that may be the time" if counted else "no time column"
    raise InputError(
        f"has {problem} among {quoted(c.name for c in counted or sheet.columns)}; weather needs "
        "timestamps or seconds beside the irradiance, in the column that weather.time names"
    )


def _running(columns: list[Column]) -> Column:
    """The first that moves with the rows, unlike the time of sunrise or of an export."""
    counts = [len(set(column.cells)) for column in columns]
    return next(c for c, count in zip(columns, counts, strict=True) if 2 * count > max(counts))


def _report_other_clocks(sheet: Sheet, parts: Parts) -> None:
    rivals = [c for c in sheet.columns if c not in parts.values() and c.label != "T"]
    others = [c.name for c in rivals if c.kind in ("stamp", "clock")]
    if all(column.kind != "stamp" for column in parts.values()):  # which no count can rival
        others += [c.name for c in rivals if c.kind == "date" or names.is_zone(c.name)]
        others += [c.name for c in rivals if c.kind == "number" and names.is_time(c.label)]
    if others:
        taken = quoted((column.name for column in parts.values()), " with ")
        warn(f"weather: took {taken} as the time, not {quoted(others)}; weather.time sets it")


def _named_parts(sheet: Sheet) -> tuple[Parts, Parts]:
    """The numeric columns that make up a date or count days, and those of a time of day."""
    found: Parts = {}
    role = ""
    for column in sheet.columns:
        choices = [*_NAMES.items(), *([_AFTER[role]] if role in _AFTER else [])]
        name = words(column.name)
        role = next((role for role, pattern in choices if re.fullmatch(pattern, name)), "")
        if role and column.kind == "number":
            found.setdefault(role, column)
    dates = (("year", "month", "day"), ("year", "doy"), ("doy",), ("month", "day"), ("day",), ())
    date = next(roles for roles in dates if found.keys() >= set(roles))
    clock = [role for role in _CLOCK_PARTS if role in found and "hour" in found]
    return {role: found[role] for role in date}, {role: found[role] for role in clock}


def timelines(sheet: Sheet, parts: Parts, layout: Layout) -> dict[str, Timeline]:
    """The rows' times, once for each order of day and month that the dates allow."""
    label = " ".join(column.label for column in parts.values())
    column = parts.get("time") or parts.get("clock") or parts["hour"]
    if (stamps := _stamps(sheet, column, parts, layout)) is None:
        return {"": _counted(sheet, column, layout)}
    clock = stamps["clock"].astype(float)
    if "half" in parts:
        afternoon = pd.Series(parts["half"].cells).str.lower() == "pm"
        clock = clock.where(clock >= 13 * 3600, clock % (DAY / 2) + afternoon * DAY / 2)
    clock = clock.fillna(0) if "time" in parts else clock  # midnight may be the date alone
    sheet.require(clock.between(0, 1e9), _NO_TIME, column)
    if "date" in parts:  # some give a date once a day
        written = pd.Series(parts["date"].cells)
        stamps["date"] = _split(sheet, parts["date"], written.mask(written == "").ffill())["date"]

    if stamps["date"].iloc[0]:
        days = _days(stamps["date"], label, layout)
    elif "year" in parts:
        days = {"": _assembled(sheet, parts, layout)}
    else:
        day = pd.Timestamp(0)
        if count := parts.get("doy") or parts.get("day"):
            day = _assembled(sheet, parts, layout)
            problem = "does not follow the day before it; give the whole date, with its year"
            sheet.require(day == day.cummax(), problem, count)
        elif clock.max() <= DAY:  # times of day start again at midnight
            clock[:] = np.unwrap(clock, period=DAY, discont=0.75 * DAY)
        wall = day + pd.to_timedelta(clock, unit="s")
        return {"": Timeline(wall, "yearless" if "month" in parts else "time of day")}
    sheet.require(clock <= DAY, _NO_TIME, column)
    zones = stamps["zone"] if stamps["zone"].any() else stamps["zone"] + names.zone_in(label)
    walls = {order: day + pd.to_timedelta(clock, unit="s") for order, day in days.items()}
    return {order: dated_timeline(sheet, walls[order], zones, layout.timezone) for order in days}


def _stamps(sheet: Sheet, column: Column, parts: Parts, layout: Layout) -> pd.DataFrame | None:
    """Each row's date, clock (s) and zone; None if the time is a plain number."""
    cells = pd.Series(column.cells)
    if column.kind != "number":
        if "clock" in parts:  # a workbook gives a time of day the date of its day zero
            cells = cells.str.replace(r"^(1899-12-3\d|1900-01-01) ", "", regex=True)
        if re.search(r"(?<![h:])\bmm:ss", column.label.lower()):
            cells = cells.str.replace(
                r"^\d+(?=:[\d.,]+$)", lambda m: f"{int(m[0]) // 60}:{int(m[0]) % 60:02}", regex=True
            )
        return _split(sheet, column, cells)
    if "hour" in parts:
        roles = [role for role in _CLOCK_PARTS if role in parts]
        clock = sum(_CLOCK_PARTS[r] * sheet.numbers(parts[r], layout.decimal) for r in roles)
        if "minute" not in parts and np.max(clock) > DAY and _is_clock(sheet, column, parts):
            clock = digit_clocks(column.cells)
    elif "time" in parts and layout.time_unit not in (None, "hhmm"):
        return None
    elif all(len(cell) == 10 and cell.isdigit() and split_stamp(f"{cell}00") for cell in cells):
        return _split(sheet, column, cells + "00")  # 2024062113; as Unix time, 2030 or later
    elif layout.time_unit == "hhmm" or _is_clock(sheet, column, parts):
        clock = digit_clocks(column.cells, "hhmmss" in column.label.lower())
    else:
        problem = "is no time of day; if it counts the time alone, set weather.time to this column"
        sheet.require(["time" in parts], problem, column)
        return None
    return pd.DataFrame({"date": "", "clock": clock, "zone": ""})


def _split(sheet: Sheet, column: Column, texts: pd.Series) -> pd.DataFrame:
    stamps = [split_stamp(str(text)) for text in texts]
    dated = bool(stamps[0] and stamps[0].date)
    sheet.require([bool(stamp and bool(stamp.date) == dated) for stamp in stamps], _NO_TIME, column)
    return pd.DataFrame(stamps, columns=Stamp._fields)


def _is_clock(sheet: Sheet, column: Column, parts: Parts) -> bool:
    """Whether numbers such as 930 or 093000 are times of day. Either guess is reported."""
    if "hhmm" in column.label.lower() or names.is_zone(column.name):
        return column.cells[0].isdigit()
    clock, cells = digit_clocks(column.cells), pd.Series(column.cells)
    if clock.isna().any() or ("time" in parts and names.time_unit(column.label)):
        return False
    counts = cells.astype(int)
    padded = set(cells.str.len()) in ({4}, {6}) and cells.str.startswith("0").any()
    # As a count, 959 to 1000 would be a jump in every hour. A few rows may do that by chance.
    evenness = [times.diff().value_counts(normalize=True).max() for times in (clock, counts)]
    steady = len(cells) > 8 and evenness[0] > max(evenness[1], 0.8)
    dated = counts.min() >= 100 and any(other.kind == "date" for other in sheet.columns)
    beside_date = counts.max() >= 100 and (dated or parts.keys() & {"date", "day", "doy"})
    place = f"{cells.iloc[-1]} in '{column.name}'"
    if is_clock := bool(padded or steady or beside_date):
        time = f"{pd.Timestamp(clock.iloc[-1], unit='s'):%H:%M:%S}"
        warn(f"weather: took {place} as the time of day {time}; weather.time_unit sets it")
    elif counts.max() >= 100 and "time" in parts:
        warn(f'weather: took {place} as seconds; for a time of day, set weather.time_unit = "hhmm"')
    return is_clock


def _assembled(sheet: Sheet, parts: Parts, layout: Layout) -> pd.Series:
    """The days for a year, month and day in columns of their own, or for some of these."""
    roles = parts.keys() & {"year", "month", "day", "doy"}
    date = pd.DataFrame({role: sheet.numbers(parts[role], layout.decimal) for role in roles}) // 1
    count = date.get("doy", date.get("day"))
    if "year" in date:
        year = date["year"].mask(date["year"] < 100, (date["year"] - 69) % 100 + 1969)
    else:
        year = 2000 if ((date.get("month") == 2) & (count == 29)).any() else 2001  # leap or not
    by_month = {} if "month" in date else {"month": 1, "day": 1}
    days = pd.to_datetime(date.assign(year=year, **by_month)[["year", "month", "day"]], "coerce")
    if by_month:
        days += (count.where(count.abs() < 1e4) - 1) * ONE_DAY
    sheet.require(days.dt.year.between(1801, 2199), _NO_TIME, parts.get("doy") or parts["day"])
    return days


def _days(dates: pd.Series, label: str, layout: Layout) -> dict[str, pd.Series]:
    """The days in each order in which every date exists, without orders that give the same."""
    orders: list[DateOrder] = ["day-first", "month-first", "year-first"]
    days = pd.DataFrame({o: {d: calendar_day(d, o) for d in dates.unique()} for o in orders})
    stated = layout.date_order
    if not stated and (hint := re.search(r"\b(dd|mm|yy+) (mm|dd) (dd|yy+)\b", words(label))):
        stated = orders["dmy".index(hint[1][0])]
    if not (possible := [o for o in ([stated] if stated else orders) if not days[o].hasnans]):
        order = stated or "month-first"
        problem = f"'{days[order].isna().idxmax()}' is no {order} date"
        raise InputError(f"{problem}; write all dates in one order, that of weather.date_order")
    # Dates with points have the day first; a short year leads only before hyphens.
    if "-" not in dates[0] and len(possible) > 1:
        possible = possible[:1] if "." in dates[0] else [o for o in possible if o != "year-first"]
    return {o: pd.to_datetime(dates.map(days[o])) for o in days[possible].T.drop_duplicates().index}


def _counted(sheet: Sheet, column: Column, layout: Layout) -> Timeline:
    """Plain numbers: elapsed time, Unix time or a spreadsheet's day numbers."""
    values = pd.Series(sheet.numbers(column, layout.decimal))
    first = values.min()
    unit = layout.time_unit or names.time_unit(f"{column.label} {column.cells[0]}")
    day_numbers = 20_000 < first < 80_000
    if unit is None and day_numbers and values.diff().abs().median() < 0.05:
        dated = bool(re.search("date|datum|stamp", column.name.lower()))
        sheet.require([dated], 'may be seconds or days; set weather.time_unit = "s" or "d"', column)
        unit = "d"
    low, high = _UNIX_TIMES
    unit = unit or next((u for u in ("ms", "us", "ns") if low < first * _SECONDS[u] < high), "s")
    seconds = values * _SECONDS[unit]
    sheet.require(seconds.abs() < _LONGEST, _NO_TIME, column)
    if unit == "d" and day_numbers:
        # A day number has few decimals to spare, and a logger's rows are whole seconds apart.
        seconds = seconds.round(0 if (seconds - seconds.round()).abs().max() < 0.05 else 3)
        origin, zone = pd.Timestamp("1899-12-30"), ""
    elif low < seconds.min() < high:
        origin, zone = pd.Timestamp("1970-01-01"), "z"
    else:
        return Timeline(seconds, "count")
    wall = origin + pd.to_timedelta(seconds, unit="s").dt.round("us")
    return dated_timeline(sheet, wall, pd.Series(zone, wall.index), layout.timezone)
