"""Laying patches of shade over an array's light, whether that is scheduled or weather."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsim.errors import InputError, warn
from pvsim.formats.weather.stamps import DAY
from pvsim.pv.conditions import Change, Conditions
from pvsim.pv.layout import Layout
from pvsim.pv.module import Floats
from pvsim.scenario.fields import position_ranges
from pvsim.scenario.moments import is_daily, run_time, span_text
from pvsim.scenario.places import named_places
from pvsim.scenario.shade_table import ShadeTable

MOST_VALUES = 100_000_000
ALWAYS, NEVER = Change(-math.inf, -math.inf), Change(math.inf, math.inf)

_RAMP_PIECES = 8  # a fading share of a changing light is not linear
_POSITIONS = ("strings", "modules", "substrings", "cells")


class Shade(NamedTuple):
    """A list of patches, from the change that brings it to the one that takes it away."""

    key: str
    patches: Sequence[ShadeTable]
    comes: Change = ALWAYS
    goes: Change = NEVER


class _Piece(NamedTuple):
    """The places of a patch that are shaded together, and when."""

    patch: ShadeTable
    places: NDArray[np.intp]  # in the flattened (strings, modules, places)
    intervals: list[tuple[Change, Change]]


def shaded(
    base: Conditions, shades: Sequence[Shade], layout: Layout, duration: float, measured: bool
) -> Conditions:
    """`base` under shades that follow one another, in a run of `duration` (s).

    On `measured` light a patch's irradiance is a limit, so that shade never brightens.
    """
    if not (shades := [shade for shade in shades if shade.patches]):
        return base
    channel_of = base.channel_of
    by_cell = any(patch.cells for shade in shades for patch in shade.patches)
    if by_cell and channel_of.shape[2] != layout.cell_places:
        channel_of = np.take_along_axis(channel_of, layout.substring_of(layout.cell_places), 2)
    pieces = [list(_pieces(shade, base, layout, channel_of.shape[2], duration)) for shade in shades]

    # Places stay in one channel for as long as no patch tells them apart.
    labels, count = channel_of.flatten(), base.irradiance.shape[1]
    for piece in (piece for own in pieces for piece in own):
        distinct, new = np.unique(labels[piece.places], return_inverse=True)
        labels[piece.places], count = count + new, count + len(distinct)
    _, firsts, labels = np.unique(labels, return_index=True, return_inverse=True)

    timed = {c for own in pieces for piece in own for interval in piece.intervals for c in interval}
    last = duration if measured else math.inf
    timed = {change for change in timed if change.end > 0 and change.start < last}
    given = {change for shade in shades for change in (shade.comes, shade.goes)} - {ALWAYS, NEVER}
    times, after = _knots(base, timed | given, timed | given if measured else timed)
    if (values := len(times) * len(firsts)) > MOST_VALUES:
        raise InputError(
            f"{shades[0].key}: instants × differently shaded places is {values:,} and the limit is "
            f"{MOST_VALUES:,}; shorten the duration, or shade fewer places"
        )
    bare = np.where(after[:, None], base.at(times), base.at(times, "before"))
    bare = bare[:, :, channel_of.ravel()[firsts]]
    state = bare.copy()
    for shade, own in zip(shades, pieces, strict=True):
        weight = _weight([(shade.comes, shade.goes)], times, after)
        under = bare[:, rows := np.flatnonzero(weight)]
        for piece in own:
            depth = _weight(piece.intervals, times[rows], after[rows])
            _darken(under, np.unique(labels[piece.places]), piece.patch, depth, measured)
        weight = weight[rows, None]
        faded = state[:, rows] + weight * (under - bare[:, rows])
        state[:, rows] = np.where(weight == 1, under, faded.clip([[[0]], [[-np.inf]]]))
    found = replace(
        base,
        times=times,
        irradiance=state[0],
        temperature=state[1],
        channel_of=labels.reshape(channel_of.shape),
        changes=() if measured else tuple(sorted({*base.changes, *timed, *given})),
        unshaded=base.unshaded or base,
    )
    return found.simplified(keep_end=measured)


def _pieces(
    shade: Shade, base: Conditions, layout: Layout, places: int, duration: float
) -> Iterator[_Piece]:
    for number, patch in enumerate(shade.patches, 1):
        key, ramp = f"{shade.key}.{number}", patch.ramp or 0.0
        positions = {name: getattr(patch, name) for name in _POSITIONS}
        named = named_places(layout, places, key, **positions)
        stops = [named]
        if patch.moves_every:
            stops = [named & each for each in _stops(positions, layout, places)]
            stops = [stop for stop in stops if stop.any()][:: 1 if patch.moves_every > 0 else -1]
        spans, seen = _spans(patch, base, duration, key), False
        for index, stop in enumerate(stops):
            delay = index * abs(patch.moves_every or 0.0)
            moved = [(round(start + delay, 9), round(end + delay, 9)) for start, end in spans]
            intervals = [(Change(a, a + ramp), Change(b, b + ramp)) for a, b in moved]
            seen |= any(start < duration and end + ramp > 0 for start, end in moved)
            yield _Piece(patch, np.flatnonzero(stop), intervals)
        if not seen:
            warn(f"{key}: lies outside the run, which goes {span_text(base, duration)}")


def _stops(
    positions: dict[str, str | None], layout: Layout, places: int
) -> Iterator[NDArray[np.bool_]]:
    """A moving patch's places in their order; it crosses strings only if it names nothing else."""
    given = {name: text for name, text in positions.items() if text}
    if len(given) > 1:
        given.pop("strings", None)
    owners = layout.substring_of(places)
    strings, modules, cells = np.ix_(*map(range, owners.shape))
    index = dict(zip(_POSITIONS, (strings, modules, owners, cells), strict=True))
    listed = ([p - 1 for found in position_ranges(text) for p in found] for text in given.values())
    for stop in product(*listed):
        here = np.ones(owners.shape, bool)
        for name, position in zip(given, stop, strict=True):
            here &= index[name] == position
        yield here


def _spans(
    patch: ShadeTable, base: Conditions, duration: float, key: str
) -> list[tuple[float, float]]:
    """When a patch starts and ends (s); times of day come back every day."""
    start, end = patch.start, patch.end
    seconds = [moment for moment in (start, end) if isinstance(moment, float)]
    if base.clock and duration > DAY / 24 and 0 < max(seconds, default=0) <= 24:
        warn(
            f"{key}: {max(seconds):g} is seconds from the start of the run; for a time of day, "
            f'write "{int(max(seconds)):02}:00"'
        )
    days: Sequence[int | None] = [None]
    if patch.is_timed and all(moment is None or is_daily(moment) for moment in (start, end)):
        start, end, days = start or "00:00", end or "24:00", range(int(duration // DAY) + 2)
    spans = [
        (
            -math.inf if start is None else run_time(start, base, f"{key}.start", day),
            math.inf if end is None else run_time(end, base, f"{key}.end", day),
        )
        for day in days
    ]
    if spans[0][1] <= spans[0][0]:
        raise InputError(f"{key}.end: must be later than its start, {start}; it is not a length")
    return spans


def _knots(
    base: Conditions, changes: set[Change], curved: set[Change]
) -> tuple[Floats, NDArray[np.bool_]]:
    """The times (s), twice at a step, and whether each is the one after it."""
    ramps = [np.linspace(*change, _RAMP_PIECES + 1) for change in curved]
    times = np.unique(np.concatenate([base.times, *changes, *ramps]).clip(0))
    steps = [*base.times[1:][np.diff(base.times) == 0], *(a for a, b in changes if a == b > 0)]
    times = np.sort(np.concatenate([times, np.unique(steps)]))
    return times, np.append(np.diff(times) > 0, True)


def _weight(
    intervals: list[tuple[Change, Change]], times: Floats, after: NDArray[np.bool_]
) -> Floats:
    """From 0 outside the intervals to 1 within them."""
    weight = np.zeros(len(times))
    for interval in intervals:
        for sign, (start, end) in zip((1, -1), interval, strict=True):
            first, last = np.searchsorted(times, start), np.searchsorted(times, end, "right")
            weight[last:] += sign
            within = (
                (times[first:last] - start) / (end - start) if end > start else after[first:last]
            )
            weight[first:last] += sign * within
    return weight.clip(0, 1)


def _darken(
    state: Floats, channels: NDArray[np.intp], patch: ShadeTable, depth: Floats, measured: bool
) -> None:
    """Lay a patch on the irradiance and temperature in (2, knots, channels)."""
    rows = np.flatnonzero(depth)
    where, depth = np.ix_(rows, channels), depth[rows, None]
    light = state[0][where]
    if patch.share is not None:
        left = patch.share * light
    elif patch.irradiance is not None:
        left = np.minimum(light, patch.irradiance) if measured else patch.irradiance
    else:
        left = light
    state[0][where] = (1 - depth) * light + depth * left
    if patch.temperature is not None:
        state[1][where] = (1 - depth) * state[1][where] + depth * patch.temperature
