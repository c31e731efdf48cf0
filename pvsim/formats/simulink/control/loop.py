"""Walking back from the gates. Each block is written when another first asks for its output,
which keeps only what feeds a gate and sorts it by direct feedthrough.
"""

from __future__ import annotations

import inspect
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from pvsim.errors import InputError
from pvsim.formats.simulink.control import rates, settings, subsystems, unknown
from pvsim.formats.simulink.control.entry import ENTRIES, Entry
from pvsim.formats.simulink.control.light import Light
from pvsim.formats.simulink.control.program import Program, remark
from pvsim.formats.simulink.control.rates import SOLVER, Clocked, Rate, Timing
from pvsim.formats.simulink.control.site import Site
from pvsim.formats.simulink.control.terms import Term, Value, fold, literal
from pvsim.formats.simulink.diagram import Block, Diagram, Enclosure, Signal, Tap
from pvsim.formats.simulink.gates import circuit_step
from pvsim.formats.simulink.notes import Notes

WIDEST = 256  # elements of a signal
MOST_SIGNALS = 3000  # elements at the outputs of all blocks
_REFUSED = Term("refused")  # stands for any output of a block that cannot be written


class TooLargeError(Exception):
    """Ends the walk, where a refusal would let it go on."""


@dataclass
class Facts:
    """What a walk learns too late to use. Walks are repeated until they learn nothing new."""

    timing: Timing = field(default_factory=lambda: Timing(Fraction(1), {}))
    widths: dict[Block, int] = field(default_factory=dict)  # of delays, whose input comes last
    booleans: set[Block] = field(default_factory=set)  # blocks that store truth values
    frozen: set[object] = field(default_factory=set)  # constants that decide what is in the loop
    controls: dict[Enclosure, Block] = field(default_factory=dict)


class Loop:
    """One walk."""

    def __init__(
        self, diagram: Diagram, reading: Callable[[Tap], str | None], facts: Facts
    ) -> None:
        self.diagram, self.reading, self.facts = diagram, reading, facts
        self.program, self.notes, self.light = Program(), Notes(), Light(diagram)
        self.frozen = frozenset(facts.frozen)
        self.tunables: dict[object, Term] = {}
        self.graph: dict[Block, Clocked] = {}
        self.sites: dict[Block, Site] = {}
        self._outputs: dict[Block, list[list[Term]] | None] = {}  # None if refused
        self._open: list[Block] = []  # each is waiting for the next
        self._later: deque[Callable[[], object]] = deque()
        self._signals = 0
        self._counts: dict[Fraction, str] = {}

    def read(self, signal: Signal, site: Site | None = None) -> list[Term]:
        """The elements of a signal, which `site` takes its rate from."""
        if site:
            site.sources += [tap.block for tap in signal]
        return [term for tap in signal for term in self._tap(tap)] or [literal(0)]

    def finish(self) -> None:
        """Write the updates, and what feeds only them."""
        for block, _ in self.diagram.notes.refusals:  # a refused PWM must not hide its tracker
            if block and not (block.left or block.right or self.light.comes_from(block)):
                self._look_behind(block)
        while self._later:
            self._later.popleft()()
        for block, site in self.sites.items():
            node = self.graph[block]
            node.sources = site.paced_by or site.sources
            node.looks_ahead = site.looks_ahead
            node.stateful, node.longest_step = site.stateful, site.longest_step
            if self._outputs[block] is not None:
                with self.notes.about(block):
                    node.declared = rates.rate_of(site.sample_time) or subsystems.rate(block)
                    continuous = node.declared == SOLVER and block.kind != "Memory"
                    node.integrates = continuous and site.stateful
                    settings.report_unread(site, ENTRIES.get(block.kind))

    def known(self, code: str) -> Value | None:
        """The value of constant code, whose constants the next walk writes as plain numbers."""
        if not (folded := fold(code, self.program.constants)):
            return None
        for name in folded[1]:
            self.facts.frozen |= self.program.origins.get(name, set())
        return folded[0]

    @property
    def circuit_step(self) -> float:
        """The fixed step in s of the model's circuit, or 0."""
        return circuit_step(self.diagram)

    def rate(self, block: Block) -> Rate:
        """A block's rate, as far as it is known."""
        return self.facts.timing.rates.get(block, SOLVER)

    def period(self, site: Site) -> Term:
        """The time between a block's runs."""
        if any(around.kind == "triggered" for around in site.block.within):
            raise InputError("it needs a sample time; move it out of the triggered subsystem")
        rate = self.rate(site.block)
        return Term("self.sample_time") if rate == SOLVER else literal(rate.period)

    def due(self, rate: Rate) -> tuple[str, ...]:
        """The test for a hit of a rate, counted in steps."""
        if rate == SOLVER:
            return ()
        return (f"self.tick % {self._count(rate.period)} == {self._count(rate.offset)}",)

    def variable(self, site: Site, code: str, name: str, passing: bool) -> Term:
        """Give a value a name. One that is constant is computed once, in `reset`."""
        program, kind = self.program, getattr(code, "type", "double")
        folded = fold(code, program.constants)
        if folded and (not folded[1] or code in program.constants):
            return Term(code if folded[1] else literal(folded[0]), kind)
        name = program.name(name, "out", site.block)
        if folded:
            attribute = f"self.{name}"
            program.resets.append(f"{attribute} = {code}")
            program.constants[attribute] = folded[0]
            program.origins[attribute] = {o for used in folded[1] for o in program.origins[used]}
            return Term(attribute, kind)
        program.variables[name] = Term(name, kind)
        site.do(f"{name} = {code}", passing)
        return program.variables[name]

    def _count(self, time: Fraction) -> str:
        if time and time not in self._counts:
            name = self.program.name(f"steps in {rates.in_words(time)}".replace("µ", "u"))
            self._counts[time] = f"self.{name}"
            self.program.counts[self._counts[time]] = float(time)
        return self._counts.get(time, "0")

    def _tap(self, tap: Tap) -> list[Term]:
        block = tap.block
        try:
            if code := self._sensed(tap):
                self.graph.setdefault(block, Clocked(sensor=True))
                return [Term(code)]
        except InputError as error:
            self.notes.unsupported(block, str(error))
            return [_REFUSED]
        if block in self._open:
            self._refuse_loop(block)
        elif block not in self._outputs:
            self._write(block)
        if (ports := self._outputs.get(block)) is None:
            return [_REFUSED]
        terms = ports[tap.port - 1] if tap.port <= len(ports) else []
        taken_for_scalar = block.split_widths.get(tap.port) == 1  # by a Demux behind a Mux
        if tap.element is None and terms and not (taken_for_scalar and terms[1:]):
            return terms
        if _REFUSED in terms:
            return [_REFUSED]
        split = block.split_widths.get(tap.port, len(terms))
        if isinstance(tap.element, int) and tap.element < len(terms) and split == len(terms):
            return [terms[tap.element]]
        self.notes.unsupported(
            block,
            f"its output {tap.port} has {len(terms)} elements, which is not how it is taken apart; "
            "give the Demux a width for each output, or use one wire for each signal",
        )
        return [_REFUSED]

    def _sensed(self, tap: Tap) -> str | None:
        electrical = tap.block.library != "simulink"
        code = (self.reading(tap) if electrical else None) or self.light.sensor(tap)
        if code and ("m.irradiance" in code or "m.temperature" in code):
            self.light.note(tap.block, self.notes)
        return code

    def _refuse_loop(self, block: Block) -> None:
        ring = [block, *reversed(self._open[self._open.index(block) :])]
        self.notes.unsupported(
            block,
            f"it is in an algebraic loop ({' -> '.join(member.label for member in ring)}); "
            "put a Unit Delay or a Memory into it",
        )

    def _write(self, block: Block) -> None:
        site = self.sites[block] = Site(self, block)
        self.graph[block] = Clocked()
        self._open.append(block)
        ports = None
        with self.notes.about(block):
            ports = self._ports(site, unknown.entry_for(block))
        self._open.pop()
        self._outputs[block] = ports
        if ports is None:
            self._look_behind(block)
        else:
            values = (fold(term, self.program.constants) for port in ports for term in port)
            self.graph[block].constant = all(values)

    def _look_behind(self, block: Block) -> None:
        """What feeds a refused block may be refused too, in the same message."""
        self._later.append(lambda: [self.read(signal) for signal in block.inputs])

    def _ports(self, site: Site, entry: Entry) -> list[list[Term]]:
        block = site.block
        subsystems.enter(site)
        site.width = self.facts.widths.get(block, 1)
        answers: list[tuple[Any, ...]] = []
        while not answers or (not entry.whole and len(answers) < site.width):
            site.element = len(answers)
            answer = entry.write(site)
            if inspect.isgenerator(answer):
                self._defer(site, answer)
                answer = next(answer)
            answers.append(answer if isinstance(answer, tuple) else (answer,))
            if site.width > WIDEST:
                raise InputError(f"its signal has {site.width} elements; the limit is {WIDEST}")
        if site.sample_time is None:
            site.runs_at(site.value("SampleTime", -1))
        ports: Sequence[Any] = (
            answers[0] if entry.whole else [*map(list, zip(*answers, strict=True))]
        )
        return [
            self._named(site, port, codes if isinstance(codes, list) else [codes])
            for port, codes in enumerate(ports, 1)
        ]

    def _defer(self, site: Site, rest: Iterator[Any]) -> None:
        element = site.element

        def update() -> None:
            site.updating, site.element = True, element
            with self.notes.about(site.block):
                if self._outputs[site.block] is not None:
                    next(rest, None)
                    self.facts.widths[site.block] = site.width

        self._later.append(update)

    def _named(self, site: Site, port: int, codes: list[str]) -> list[Term]:
        if len(codes) > WIDEST:
            raise InputError(f"its signal has {len(codes)} elements; the limit is {WIDEST}")
        self._signals += len(codes)
        if self._signals > MOST_SIGNALS:
            raise TooLargeError
        block, terms = site.block, []
        wire = block.output_names.get(port, "").strip("<> ")
        for index, code in enumerate(codes, 1):
            code = settings.typed(site, code if isinstance(code, Term) else Term(code))
            if code in site.declared:
                terms.append(code)
                continue
            name = (wire or block.name) + (f" {index}" if len(codes) > 1 else "")
            passing = not wire and (site.unnamed or code.startswith("self."))
            passing |= block.kind == "action subsystem"
            terms.append(self.variable(site, code, name, passing))
        for line in self.program.outputs[-1:]:
            if terms and line.code.startswith(f"{terms[-1]} ="):
                line.comment = line.comment or remark(block.text("Description"), 200)
        return terms
