"""The rows' instants and their order: zones, typical years, and the span that a run needs."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from pvsim.errors import InputError, warn
from pvsim.formats.weather.sheet import Sheet
from pvsim.formats.weather.stamps import calendar_day, named_zone, split_stamp, zone_offset
from pvsim.pv.module import Floats

ZONE_KEY = 'set weather.timezone, such as "Europe/Berlin", or "UTC" for a clock that never changes'
SECOND, ONE_DAY = pd.Timedelta(seconds=1), pd.Timedelta(days=1)
_HOUR = 3600.0  # s
_SAME = 1e-6  # s


@dataclass(frozen=True, eq=False)
class Timeline:
    """The time of each row, in the file's order."""

    wall: pd.Series  # what the clock showed, or plain seconds
    shows: Literal["count", "time of day", "yearless", "typical year", "date"]
    utc: pd.Series | None = None

    @property
    def elapsed(self) -> Floats:
        """Seconds after the earliest row, on a clock that never jumps."""
        steady = self.wall if self.utc is None else self.utc
        return np.asarray((steady - steady.min()) / (1 if self.shows == "count" else SECOND))

    def since(self, start: str | float | None) -> Floats:
        """Each row's time (s) after `start`: a timestamp, or seconds after the earliest row."""
        elapsed = self.elapsed
        if not isinstance(start, str):
            return (elapsed - (start or 0.0)).round(9)
        if (stamp := split_stamp(start)) is None:
            raise InputError(f'weather.start must be like "2024-06-21 13:05", not "{start}"')
        if self.shows == "count" or (stamp.date and self.shows == "time of day"):
            raise InputError("has no dates; give weather.start in seconds after the first row")
        wanted = self._first_showing(stamp.date, pd.to_timedelta(stamp.clock or 0, unit="s"))
        if stamp.zone:
            if (offset := zone_offset(stamp.zone)) is None or self.utc is None:
                raise InputError(f"cannot use the zone of weather.start; drop it, or {ZONE_KEY}")
            return np.asarray((self.utc - wanted) / SECOND + offset).round(9)
        ahead = np.asarray((self.wall - wanted) / SECOND)
        row = np.where(ahead >= 0, elapsed, np.inf).argmin() if ahead.max() >= 0 else ahead.argmax()
        if ahead[row] > 0 and (before := elapsed < elapsed[row]).any():
            row = np.where(before, elapsed, -1).argmax()
        return (elapsed - elapsed[row] + ahead[row]).round(9)

    def _first_showing(self, date: str, clock: pd.Timedelta) -> pd.Timestamp:
        """The first wall time in the file that fits a start without a date, or without a year."""
        first = self.wall.min()
        day, period = first.normalize(), ONE_DAY
        if date:
            days = {calendar_day(date, order) for order in ("day-first", "month-first")} - {None}
            if len(days) != 1:
                raise InputError(f'write weather.start year first, as "2024-06-21", not "{date}"')
            if self.shows == "date":
                return pd.Timestamp(days.pop()) + clock
            day, period = days.pop() + pd.DateOffset(year=first.year), pd.DateOffset(years=1)
        wanted = day + clock
        return wanted + period if wanted < first and wanted + period <= self.wall.max() else wanted

    def clock_at_start(self, times: Floats) -> dt.datetime | None:
        """What the clock shows at t = 0, given each row's time (s); None for a plain count."""
        if self.shows == "count":
            return None
        row = int(np.where(times <= 0, times, -np.inf).argmax())
        shown: dt.datetime = (self.wall.iloc[row] - times[row] * SECOND).round("us").to_pydatetime()
        return shown

    def describe(self, row: int) -> str:
        """A row's time for a message."""
        if self.shows == "count":
            return f"{self.elapsed[row]:.10g} s"
        time = self.wall.iloc[row]
        day = {"date": f"{time.date()} ", "time of day": ""}.get(self.shows, f"{time:%d %B} ")
        return f"{day}{time.time()}"


def dated_timeline(sheet: Sheet, wall: pd.Series, zones: pd.Series, zone: str | None) -> Timeline:
    """The timeline for wall times with each row's zone as written, on the clock of `zone`."""
    utc = wall - pd.to_timedelta(zones.map(zone_offset).astype(float), unit="s")
    shift = _into_one_year(wall)
    if zone is not None:
        tz = named_zone(zone)
        local = wall.dt.tz_localize(tz, ambiguous=~_second_pass(wall, tz), nonexistent="NaT")
        utc = utc.where(utc.notna(), local.dt.tz_convert(None))
        sheet.require(
            utc.notna(),
            f"clocks in {zone} skip that time; if the logger ignores daylight saving, "
            'set weather.timezone like "+01:00"',
        )
        wall = utc.dt.tz_localize("UTC").dt.tz_convert(tz).dt.tz_localize(None)
    elif zones.nunique() > 1:
        sheet.require(utc.notna(), f"its time zone is missing or unknown; {ZONE_KEY}")
    utc = utc + shift if utc.notna().all() else None
    return Timeline(wall + shift, "typical year" if shift.nunique() > 1 else "date", utc)


def _into_one_year(wall: pd.Series) -> pd.Series:
    """What moves the months of a typical year, each from another year, into one; else zeros."""
    date = wall.dt
    leap = int(((date.month == 2) & (date.day == 29) & (date.hour > 0)).any())  # not 28th, 24:00
    days = date.day_of_year - 1 + (date.month > 2) * (leap - date.is_leap_year)
    days += (365 + leap) * (days.diff() < -360).cumsum()  # past New Year's Eve
    folded = pd.Timestamp(2001 - leap, 1, 1) + days * ONE_DAY + (wall - date.normalize())
    joins = date.year.diff().abs() > 0
    typical = (
        folded.is_monotonic_increasing
        and wall.max() - wall.min() > folded.max() - folded.min() + 27 * ONE_DAY
        and ((date.day == 1) | (date.month.diff() != 0))[joins].all()
        # Rising years with gaps between them are separate measurements.
        and (not wall.is_monotonic_increasing or folded.diff()[joins].max() <= ONE_DAY)
    )
    return (folded if typical else wall) - wall


def _second_pass(wall: pd.Series, zone: dt.tzinfo) -> np.ndarray:
    """Which rows in the hour that autumn repeats come after the clock was put back."""
    single = wall.dt.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
    twice = wall[single.isna()].iloc[:: -1 if (wall.diff() / SECOND).median() < 0 else 1]
    nights = twice.dt.date
    steps = twice.groupby(nights).diff() / SECOND
    put_back = (steps <= 0) & (steps == steps.groupby(nights).transform("min"))
    return np.asarray(put_back.groupby(nights).cummax().reindex(wall.index, fill_value=False), bool)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def choose_timeline(found: dict[str, Timeline], start: str | float | None) -> Timeline:
    """The one reading of the dates, unless the order of day and month changes the run."""
    times = {order: timeline.since(start) for order, timeline in found.items()}
    if isinstance(start, str):
        times = {order: t for order, t in times.items() if t.min() <= 0 < t.max()} or times
    order, first = next(iter(times.items()))
    if any(not np.array_equal(first, other) for other in times.values()):
        spans = (f'"{o}" ({found[o].describe(0)} to {found[o].describe(-1)})' for o in times)
        raise InputError(f"has ambiguous dates; set weather.date_order = {' or '.join(spans)}")
    if found[order].shows == "typical year":
        warn("weather: read as a typical year: the rows keep their order, and years are ignored")
    return found[order]


def check_span(timeline: Timeline, times: Floats, duration: float | None) -> float:
    """The run's duration (s), if the rows at `times` (s after the start) cover it."""
    end = float(times.max())
    if end == times.min():
        raise InputError("has readings for one instant only; if it has more, set weather.time")
    if times.min() > 0 or end <= 0:
        first, last = (timeline.describe(int(row)) for row in (times.argmin(), times.argmax()))
        raise InputError(f"runs from {first} to {last}; set weather.start within that")
    if duration is not None and duration > end + _SAME:
        earlier = ", or move weather.start earlier" if times.min() < 0 else ""
        raise InputError(
            f"ends {end:.10g} s after the start, but duration is {duration:.10g} s; "
            f"set duration to at most that or leave it out{earlier}"
        )
    return end if duration is None else duration


def ordered_rows(
    timeline: Timeline, times: Floats, values: Floats, sheet: Sheet, duration: float
) -> tuple[np.ndarray, slice]:
    """One row for each instant in rising order, and the part of them that spans the run."""
    rows = np.arange(len(times))[:: -1 if np.sign(np.diff(times)).sum() < 0 else 1]
    steps = np.diff(times[rows])
    usual = float(np.median(np.diff(np.unique(times))))
    low, high = times[times <= 0].max(), times[times >= min(duration, times.max())].min()
    needed = (times >= low) & (times <= high)
    wall_clock = timeline.shows == "date" and timeline.utc is None
    back = rows[1:][steps < 0]
    put_back = rows[1:][(steps < 0) & (np.abs(steps - usual + _HOUR) < usual / 2)]
    if wall_clock and len(back) == len(put_back):
        for row in put_back[(times[put_back] <= high) & (times[put_back] + _HOUR >= low)]:
            raise InputError(
                f"line {sheet.lines[row]}: the time goes back an hour to {timeline.describe(row)}, "
                f"as when daylight saving ends; {ZONE_KEY}"
            )

    table = pd.DataFrame(values).assign(time=times).iloc[rows].sort_values("time", kind="stable")
    rows, again = table.index.to_numpy(), table.duplicated("time").to_numpy()
    for place in np.flatnonzero(again & ~table.duplicated().to_numpy() & needed[rows]):
        one, other = rows[place - 1 : place + 1]
        hint = f"; if daylight saving ends there, {ZONE_KEY}" if wall_clock else ""
        raise InputError(
            f"lines {sheet.lines[one]} and {sheet.lines[other]} give different readings for "
            f"{timeline.describe(one)}; remove one, or name a finer column in weather.time{hint}"
        )
    if repeats := int(needed[rows[again]].sum()):
        warn(f"weather: left out {counted(repeats, 'repeated row')}")
    elif needed[back].any():
        line = sheet.lines[back[needed[back]][0]]
        warn(f"weather: sorted the rows by time, which first goes back on line {line}")
    rows = rows[~again]
    first, last = np.searchsorted(times[rows], [low, high])
    steps = np.diff(times[rows])
    regular = np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.5
    steps = steps[first:last]
    if gaps := int(np.sum(steps > (1.5 if regular else 10) * usual)):
        spring = wall_clock and (np.abs(steps - usual - _HOUR) < usual / 2).any()
        warn(
            f"weather: interpolated across {counted(gaps, 'gap')} in rows that are {usual:g} s "
            f"apart; the longest is {steps.max():g} s, "
            f"after {timeline.describe(rows[first:last][steps.argmax()])}"
            + ("; if daylight saving starts there, set weather.timezone" if spring else "")
        )
    return rows, slice(first, last + 1)
