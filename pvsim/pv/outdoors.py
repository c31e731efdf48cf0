"""An array under the sun: the light that obstacles leave on its cells, in few channels.

Cells in series may be taken in any order. So each chain of them (a substring, or one half of it)
is sorted by its shade at every instant, and cells of like rank share a channel at their mean
light. The darkest cell, which sets the current, stays alone, and no light is gained or lost.
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pvsim.pv.conditions import Conditions, Side
from pvsim.pv.layout import ABSENT, Layout
from pvsim.pv.module import Floats
from pvsim.pv.shadows import Scene
from pvsim.pv.sunlight import Plane, Site, SunPath

if TYPE_CHECKING:
    from scipy import sparse

_RANKS = (0, 1, 4)  # at which a chain's channels begin, from its darkest cell


@dataclass(frozen=True, eq=False)
class Outdoors:
    site: Site
    start: dt.datetime  # t = 0, with its zone
    plane: Plane
    scene: Scene
    layout: Layout
    unsorted: NDArray[np.bool_]  # (strings, modules): where every cell keeps a channel of its own
    beam_share: tuple[Floats, Floats]  # times (s), and the beam's share of the light then

    def sun(self, times: Floats) -> SunPath:
        return SunPath(self.site, self.start, times)

    @cached_property
    def _present(self) -> NDArray[np.bool_]:
        """(strings, modules, places): the scene's cells, which come in this order."""
        return np.asarray(self.layout.substring_of(self.layout.cell_places) != ABSENT)

    @cached_property
    def _chains(self) -> NDArray[np.intp]:
        """Each cell's chain, in rising order; an unsorted cell is a chain alone."""
        sizes: list[int] = []
        for place in self.scene.modules:
            kind = self.layout.kinds[self.layout.kind_of[place]]
            sizes += (1,) * kind.cells if self.unsorted[place] else kind.substrings * kind.halves
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def _groups(self) -> NDArray[np.intp]:
        """The group of each of the sorted cells."""
        ranks = np.arange(len(self._chains)) - np.searchsorted(self._chains, self._chains)
        return np.cumsum(np.isin(ranks, _RANKS)) - 1

    def _darkest_first(self, shares: Floats) -> NDArray[np.intp]:
        return np.argsort(2 * self._chains - shares, kind="stable")

    def shaded(self, times: Floats) -> tuple[sparse.csc_array, NDArray[np.intp]]:
        """The share of the beam lost in (times, channels), and the channel of every place.

        Channel 0 is never shaded.
        """
        from scipy import sparse

        towards, sizes = self.plane.towards(self.sun(times)), np.bincount(self._groups)
        lit = self.scene.lit(towards)
        columns, values = [], []
        for direction in towards[lit]:
            shares = self.scene.shaded(direction)
            means = np.bincount(self._groups, shares[self._darkest_first(shares)]) / sizes
            columns.append(np.flatnonzero(means))
            values.append(means[columns[-1]])
        touched, found = np.unique(
            np.concatenate([np.zeros(0, int), *columns]), return_inverse=True
        )
        starts = np.cumsum([0, *map(len, columns)])
        entries = np.concatenate([np.zeros(0), *values]), found + 1, starts
        lost = sparse.csr_array(entries, (len(columns), len(touched) + 1))
        if lit.any():  # as the beam comes and goes, the nearest shadow holds
            nearest = np.interp(times, times[lit], np.arange(len(columns))).round().astype(int)
            beside = np.convolve(lit, [1, 1, 1])[1:-1] > 0
            lost = sparse.diags_array(beside.astype(float)) @ lost[nearest]
        else:
            lost = sparse.csr_array((len(times), 1))
        channels = np.zeros(len(sizes), np.intp)
        channels[touched] = np.arange(len(touched)) + 1
        channel_of = np.zeros(self._present.shape, np.intp)
        channel_of[self._present] = channels[self._groups]
        return lost.tocsc(), channel_of

    def cell_by_cell(self, conditions: Conditions, time: float, side: Side) -> Conditions:
        """The conditions at `time` (s) for ever, with the sorted channels back on their cells."""
        light, heat = (values[conditions.channel_of] for values in conditions.at(time, side))
        gain = np.broadcast_to(conditions.gain, conditions.irradiance.shape[1])
        gain = gain[conditions.channel_of]
        shares = self.scene.shaded(self.plane.towards(self.sun(np.array([time])))[0])
        order = self._darkest_first(shares)
        left = 1 - np.interp(time, *self.beam_share) * shares[order]
        means = (np.bincount(self._groups, left) / np.bincount(self._groups))[self._groups]
        spread = light[self._present] * np.maximum(left, 1e-9) / np.maximum(means, 1e-9)
        light[self._present] = spread[order.argsort()].round(6)
        states = np.column_stack([light.ravel(), heat.ravel(), gain.ravel()])
        distinct, channel_of = np.unique(states, axis=0, return_inverse=True)
        light, heat, gain = distinct.T.copy()
        places = channel_of.reshape(self._present.shape)
        return Conditions(np.zeros(1), light[None], heat[None], places, gain=gain)
