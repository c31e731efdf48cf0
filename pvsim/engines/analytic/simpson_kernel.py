"""Simpson's rule over the analytic engine's rows, which has a row in the middle of most steps."""

from typing import Any

from pvsim.compiled import inlined, kernel

_JUMP = 1e-10  # s from a step's start to the row after a jump, unless the step is very short


@inlined
def _at(time: float, expected: float) -> bool:
    return abs(time - expected) <= 1e-15 * time


@kernel
def weigh(rows: Any, weights: Any, middles: Any) -> None:
    """Give each row its weight (s) in an integral, and mark those in the middle of a step.

    The first row ends an earlier step, and the last one ends a step too.
    """
    start, last = 0, len(rows) - 1
    weights[0] = middles[0] = 0
    while start < last:
        time, first, end = rows[start, 0], start, start + 1
        for count in range(min(3, last - start), 1, -1):
            h = rows[start + count, 0] - time
            halved = _at(rows[start + count - 1, 0], time + h / 2)
            jumped = _at(rows[start + 1, 0], time + min(_JUMP, h / 4))
            if (halved and jumped) if count == 3 else (halved or jumped):
                first, end = start + (count == 3 or not halved), start + count
                break
        for row in range(start + 1, end + 1):
            weights[row] = middles[row] = 0
        h = rows[end, 0] - time
        if end - first == 2:
            weights[first + 1], middles[first + 1], h = 2 * h / 3, 1, h / 3
        weights[first] += h / 2
        weights[end] += h / 2
        start = end


@inlined
def _bend(rows: Any, row: int, column: int) -> float:
    return rows[row - 1, column] + rows[row + 1, column] - 2 * rows[row, column]


@kernel
def add_products(rows: Any, weights: Any, middles: Any, pairs: Any, sums: Any) -> None:
    """Add the integral of the product of each pair of columns to its sum.

    Simpson's rule alone overstates the product of two parabolas, such as a capacitor's ripple.
    """
    for pair in range(len(pairs)):
        first, second, total = pairs[pair, 0], pairs[pair, 1], 0.0
        for row in range(len(rows)):
            total += weights[row] * rows[row, first] * rows[row, second]
            if middles[row]:
                total -= weights[row] * _bend(rows, row, first) * _bend(rows, row, second) / 20
        sums[pair] += total
