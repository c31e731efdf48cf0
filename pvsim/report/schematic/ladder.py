"""Finding the ladder in a circuit: series branches from the array to the load, shunts to ground."""

from collections import defaultdict
from dataclasses import dataclass

from pvsim.circuit.expressions import GROUND
from pvsim.report.schematic.parts import Part

Chain = list[tuple[Part, bool]]  # parts in series, each with whether its plus comes first


@dataclass(frozen=True)
class Rung:
    """The parallel chains that lead to a node from the one before, and its chains to ground."""

    series: list[Chain]
    shunts: list[Chain]


@dataclass(frozen=True)
class Ladder:
    """Each of the `phases` leads from the input to the output; its last rung has no shunts."""

    input: list[Chain]
    phases: list[list[Rung]]
    output: list[Chain]


def ladder(parts: list[Part], start: str, end: str) -> Ladder | None:
    """Between those nodes; None unless every part has its place in it."""
    touching: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        touching[part.plus].append(part)
        touching[part.minus].append(part)
    if len({start, end, GROUND}) < 3:
        return None
    junctions = {start, end, GROUND} | {node for node, at in touching.items() if len(at) != 2}
    left = set(parts)

    def leaving(node: str) -> dict[str, list[Chain]]:
        """Take the chains that still start at a node, by the junction where each ends."""
        found: dict[str, list[Chain]] = defaultdict(list)
        for part in touching[node]:
            chain, here = [], node
            while part in left:
                left.remove(part)
                chain.append((part, part.plus == here))
                here = part.minus if part.plus == here else part.plus
                if here in junctions:
                    found[here].append(chain)
                    break
                part = next(other for other in touching[here] if other is not part)
        return found

    onward = leaving(start)
    at_input, phases, seen = onward.pop(GROUND, []), [], {start, GROUND}
    for node, series in onward.items():
        rungs = []
        while node != end:
            following = leaving(node)
            rungs.append(Rung(series, following.pop(GROUND, [])))
            if node in seen or len(following) != 1:
                return None
            seen.add(node)
            ((node, series),) = following.items()
        phases.append([*rungs, Rung(series, [])])
    beyond = leaving(end)
    at_output = beyond.pop(GROUND, [])
    return Ladder(at_input, phases, at_output) if phases and not (left or beyond) else None
