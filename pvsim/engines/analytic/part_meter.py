"""Each part's loss, from further outputs in every row, and the last periods of those rows."""

from collections import defaultdict

import numpy as np

from pvsim.circuit.branches import can_lose, converter_branches, deduce, part_of
from pvsim.circuit.circuit import Circuit
from pvsim.circuit.elements import AveragedCell, Inductor, Resistor
from pvsim.circuit.expressions import Expression, current
from pvsim.engines.analytic.simpson_kernel import add_products, weigh
from pvsim.engines.cell_losses import cell_powers, cell_signals
from pvsim.pv.module import Floats
from pvsim.waveforms import TAIL_PERIODS, TIME, PartRecording, last_period

_MOST_SIGNALS = 128  # the kernel's other outputs are left to the guards
_SETTLED = 10  # times the change in a step's second half: a change that was over at once
_PIECES = 16  # into which a step of the last periods is cut


class PartMeter:
    """`signals` are the circuit's own, followed by those that only this needs."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self.signals = circuit, circuit.signals
        self._cells = [
            (cell, [self._column(signal) for signal in cell_signals(cell, circuit)])
            for cell in circuit.of_kind(AveragedCell)
        ]
        self._products: list[tuple[str, float]] = []  # each pair's part and factor
        pairs = []
        for branch in converter_branches(circuit):
            if len(self.signals) >= _MOST_SIGNALS:
                break
            if isinstance(branch, AveragedCell) or not can_lose(branch):
                continue
            across = self._column(branch.voltage)
            if isinstance(branch, Resistor):
                factor, through = 1 / branch.resistance, across
            else:
                factor, through = 1.0, self._column(current(branch.name))
            pairs.append((across, through))
            self._products.append((part_of(branch), factor))
        if circuit.switched:  # an inductor with no resistance leaves no trace of its current
            for coil in circuit.of_kind(Inductor)[: max(_MOST_SIGNALS - len(self.signals), 0)]:
                self._column(current(coil.name))
        self._pairs, self._sums = np.array(pairs, np.int64).reshape(-1, 2), np.zeros(len(pairs))
        self._of_cells: dict[str, float] = defaultdict(float)
        self._tail = np.empty((0, len(self.signals) + 2))  # the last column marks steps' middles

    def _column(self, signal: Expression) -> int:
        if signal not in self.signals:
            self.signals.append(signal)
        return 1 + self.signals.index(signal)

    def add(self, rows: Floats) -> None:
        """Count rows of the time and the `signals`, which start with the last one counted."""
        circuit = self._circuit
        weights, middles = np.empty((2, len(rows)))
        weigh(rows, weights, middles)
        add_products(rows, weights, middles, self._pairs, self._sums)
        for cell, columns in self._cells:
            powers = cell_powers(cell, circuit.switching_frequency, list(rows.T[columns]))
            for part, power in powers.items():
                self._of_cells[part] += float(weights @ power)
        if circuit.switched:
            span = TAIL_PERIODS * circuit.period
            count = len(last_period(rows, span))
            tail = np.column_stack([rows[-count:], middles[-count:]])
            if count == len(rows):
                tail = last_period(np.vstack([self._tail[:-1], tail]), span)
            self._tail = tail

    def recording(self) -> PartRecording:
        """All that was counted."""
        losses = self._of_cells.copy()
        for (part, factor), total in zip(self._products, self._sums.tolist(), strict=True):
            losses[part] += factor * total
        if not len(self._tail):
            return PartRecording(dict(losses))
        time, *columns = _on_parabolas(self._tail).T
        known = deduce(self._circuit, dict(zip(self.signals, columns, strict=True)))
        return PartRecording(dict(losses), time, known)


def _on_parabolas(marked: Floats) -> Floats:
    """The rows, with many in place of each one that its last column marks as a step's middle."""
    rows, x = marked[:, :-1], np.linspace(0, 1, _PIECES + 1)[:-1]
    shapes = np.array([(1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)]).T
    pieces = [rows[:1]]
    for k in range(1, len(rows)):
        if not marked[k, -1]:
            pieces.append(rows[k : k + 1])
            continue
        before, start, middle, end = rows[max(k - 2, 0)], *rows[k - 1 : k + 2]
        # What jumps and then settles at once, like a switch node in DCM, is no parabola.
        drift = _SETTLED * np.abs(end - middle)
        settles = np.minimum(np.abs(start - before), np.abs(start - middle)) > drift
        settles &= start[TIME] - before[TIME] < (middle[TIME] - start[TIME]) / _SETTLED
        pieces.append(shapes @ np.array([np.where(settles, 2 * middle - end, start), middle, end]))
    filled = np.vstack(pieces)
    filled[:, TIME] = np.maximum.accumulate(filled[:, TIME])
    return filled
