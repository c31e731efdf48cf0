"""The shadows of upright obstacles on the cells of a plane.

Lengths are in m from the lower left corner of the modules, seen from their front. In space, x runs
to the right, y level to the back and z up. In the plane, u is x and v runs up the slope.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsim.pv.layout import ModuleKind
from pvsim.pv.module import Floats

_GRAZING = 1e-3  # the cosine of an angle of incidence at which no beam is left
_POLE_SIDES = 24
_TRACE = 1e-9  # of a cell; less is rounding
# A Fibonacci lattice in the unit square: no edge can run along a row of its points.
_LATTICE = (np.arange(610)[:, None] * [1, 377] % 610 + 0.5) / 610


class Obstacle(NamedTuple):
    """An upright convex prism."""

    footprint: Floats  # (corners, 2): x and y, anticlockwise
    base: float  # z
    top: float  # z

    def above(self, tilt: float) -> Floats:
        """(corners, 3): u, v and the distance from the plane, of its part in front of the plane."""
        count, slope = len(self.footprint), math.radians(tilt)
        x, y = np.tile(self.footprint, (2, 1)).T
        z = np.repeat([self.base, self.top], count)
        corners = _in_plane(np.column_stack([x, y, z]), slope)
        ring = np.arange(count)
        edges = [(ring, ring + count), (ring, np.roll(ring, 1))]
        edges.append((ring + count, np.roll(ring, 1) + count))
        first, second = (corners[np.concatenate(ends)] for ends in zip(*edges, strict=True))
        cut = (first[:, 2] > 0) != (second[:, 2] > 0)
        first, second = first[cut], second[cut]
        crossings = first + (second - first) * first[:, 2:] / (first - second)[:, 2:]
        return np.concatenate([corners[corners[:, 2] > 0], crossings * [1, 1, 0]])


def _in_plane(points: Floats, slope: float) -> Floats:
    cos, sin = math.cos(slope), math.sin(slope)
    return points @ np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])


def box_footprint(width: float, depth: float, rotation: float) -> Floats:
    """Around its middle, turned clockwise by `rotation` (°)."""
    cos, sin = math.cos(math.radians(rotation)), math.sin(math.radians(rotation))
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [width / 2, depth / 2]
    return np.asarray(corners @ [[cos, -sin], [sin, cos]])


def pole_footprint(diameter: float) -> Floats:
    """A polygon with the circle's perimeter, whose width is within 0.6% of it from any side."""
    angles = np.linspace(0, 2 * np.pi, _POLE_SIDES, endpoint=False)
    radius = diameter / 2 / np.sinc(1 / _POLE_SIDES)
    return np.asarray(radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def cell_boxes(kind: ModuleKind, columns: int) -> Floats:
    """(cells, 4): left, bottom, right and top in the unit square, of an upright module.

    The cells run down the first column and up the next; a half-cut module's second half is below.
    """
    series = kind.module.cells_in_series
    rows = series // columns
    half, cell = np.divmod(np.arange(kind.cells), series)
    column, step = np.divmod(cell, rows)
    row = half * rows + np.where(column % 2, rows - 1 - step, step)
    high = rows * kind.halves
    corner = np.column_stack([column / columns, 1 - (row + 1) / high])
    return np.hstack([corner, np.add(corner, [1 / columns, 1 / high])])


def outline(points: Floats) -> list[Floats]:
    """The anticlockwise convex hull of points, in a list that is empty if they span no area."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return [points[ConvexHull(points).vertices]] if len(points) > 2 else []
    except QhullError:
        return []


def covered(polygon: Floats, boxes: Floats) -> Floats:
    """The share of each box that an anticlockwise polygon covers, exactly, by Green's theorem."""
    size = boxes[:, None, 2:] - boxes[:, None, :2]
    u, v = np.moveaxis((polygon - boxes[:, None, :2]) / size, -1, 0)
    next_u, next_v = np.roll(u, -1, axis=1), np.roll(v, -1, axis=1)
    low, high = v.clip(0, 1), next_v.clip(0, 1)
    slope = (next_u - u) / np.where(low == high, 1.0, next_v - v)
    first, last = u + slope * (low - v), u + slope * (high - v)
    # The mean of u, held between 0 and 1, along the part of the edge beside the box.
    inner_first, inner_last = first.clip(0, 1), last.clip(0, 1)
    integral = (inner_last**2 - inner_first**2) / 2 + np.maximum(last, 1) - np.maximum(first, 1)
    upright = np.abs(last - first) < 1e-7
    mean = np.where(upright, inner_first, integral / np.where(upright, 1.0, last - first))
    return np.asarray(((high - low) * mean).sum(axis=1).clip(0, 1))


@dataclass(frozen=True, eq=False)
class Scene:
    """Modules in a tilted plane, and the obstacles around them."""

    tilt: float  # °
    modules: dict[tuple[int, int], Floats]  # by string and module from 0: left, bottom, right, top
    cells: Floats  # (cells, 4): the same for each cell, module after module
    obstacles: tuple[Obstacle, ...]

    @cached_property
    def _solids(self) -> list[Floats]:
        return [solid for each in self.obstacles if len(solid := each.above(self.tilt))]

    def lit(self, towards: Floats) -> NDArray[np.bool_]:
        """Whether the sun, in each direction (x, y, z), is up and in front of the plane."""
        front = _in_plane(towards, math.radians(self.tilt))[..., 2]
        return np.asarray((towards[..., 2] > 0) & (front > _GRAZING))

    def shadows(self, towards: Floats) -> list[Floats]:
        """The anticlockwise polygons (u, v) for a sun in the direction (x, y, z)."""
        if not self.lit(towards):
            return []
        ray = _in_plane(towards, math.radians(self.tilt))
        cast = (solid[:, :2] - solid[:, 2:] * ray[:2] / ray[2] for solid in self._solids)
        return [polygon for points in cast for polygon in outline(points)]

    def shaded(self, towards: Floats) -> Floats:
        """The share of each cell that lies in a shadow."""
        polygons, cells = self.shadows(towards), self.cells
        shares = np.zeros((len(polygons), len(cells)))
        for share, polygon in zip(shares, polygons, strict=True):
            (left, bottom), (right, top) = polygon.min(axis=0), polygon.max(axis=0)
            near = (cells[:, 0] < right) & (cells[:, 2] > left)
            near &= (cells[:, 1] < top) & (cells[:, 3] > bottom)
            if near.any():
                share[near] = covered(polygon, cells[near])
        shares[shares < _TRACE] = 0
        most, total = shares.max(axis=0, initial=0), shares.sum(axis=0)
        # Shadows that share a cell may overlap in it, which points tell.
        if (shared := (total > most) & (most < 1 - _TRACE)).any():
            boxes = cells[shared, None]
            points = boxes[..., :2] + _LATTICE * (boxes[..., 2:] - boxes[..., :2])
            layers = np.sum([_inside(polygon, points) for polygon in polygons], axis=0)
            twice = (layers - 1).clip(0).mean(axis=1)
            most[shared] = np.clip(total[shared] - twice, most[shared], 1)
        return np.asarray(most)


def _inside(polygon: Floats, points: Floats) -> Floats:
    inwards = (np.roll(polygon, -1, axis=0) - polygon) @ [[0, 1], [-1, 0]]
    return np.asarray((points @ inwards.T >= (polygon * inwards).sum(axis=1)).all(axis=-1))
