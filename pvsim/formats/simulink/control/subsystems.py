"""Enabled, triggered and action subsystems, with If, Switch Case and Merge."""

from __future__ import annotations

import re

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.control.entry import entry
from pvsim.formats.simulink.control.formulas import cases_of, formula
from pvsim.formats.simulink.control.program import Line
from pvsim.formats.simulink.control.rates import Rate, rate_of
from pvsim.formats.simulink.control.site import Site
from pvsim.formats.simulink.control.terms import Term, boolean, literal, number, reals, truth
from pvsim.formats.simulink.diagram import Block, Enclosure, Tap

_OUTPUT = "Conditional output"


def rate(block: Block) -> Rate | None:
    """The sample time of the nearest atomic subsystem that has one."""
    for around in reversed(block.within):
        if around.kind == "atomic" and (
            given := rate_of(around.subsystem.value("SystemSampleTime", -1))
        ):
            return given
    return None


def enter(b: Site) -> None:
    """Make a block's statements wait for its sample time and for the subsystems around it."""
    b.guards = b.loop.due(b.loop.rate(b.block)) + _conditions(b, b.block)
    for around in b.block.within:
        if around.kind in ("triggered", "action"):
            b.paced_by = [_control(b, b.block, around)]
        if around.port and "reset" in (
            around.port.text("StatesWhenEnabling"),
            around.port.text("InitializeStates"),
        ):
            control = _control(b, b.block, around)
            starting = b.loop.read((Tap(control, 2),))[0]
            b.restarts.append((*b.loop.sites[control].guards, starting))


def _control(b: Site, block: Block, around: Enclosure) -> Block:
    """A subsystem's control port as a block, which gives whether it runs and whether it starts."""
    if around.kind not in ("enabled", "triggered", "action"):
        raise InputError(
            f"it lies in the {around.kind} subsystem '{around.subsystem.label}', which is not "
            "supported; write that as a MATLAB Function"
        )
    port = around.port or around.subsystem
    control = Block(
        (*around.subsystem.path[:-1], f"{around.subsystem.name} runs"),
        f"{around.kind} subsystem",
        parameters=port.parameters,
        scope=port.scope,
        inputs=(around.control,),
        within=block.within[: block.within.index(around)],
    )
    return b.loop.facts.controls.setdefault(around, control)


def _conditions(b: Site, block: Block) -> tuple[str, ...]:
    """What must be true for a block to run."""
    controls = [_control(b, block, around) for around in block.within if around.kind != "atomic"]
    if block.kind == _OUTPUT:
        b.sources += controls
    flags = [b.loop.read((Tap(control),))[0] for control in controls]
    return tuple(flag for flag in flags if b.known(flag) is not True)


def _running(b: Site, running: Term, key: str) -> tuple[Term, ...]:
    b.runs_at(-1)
    b.choice("ShowOutputPort", "off")
    if b.text(key) != "reset":
        return (running,)
    before = b.state(literal(False), "before")
    starting = b.let(boolean(f"{running} and not {before}"), "anew")
    b.set(before, running)
    return running, starting


@entry("enabled subsystem", whole=True, harmless="*")
def _enable(b: Site) -> tuple[Term, ...]:
    tests = [term if term.type == "boolean" else f"{number(term)} > 0" for term in b.vector()]
    return _running(b, boolean(" or ".join(tests)), "StatesWhenEnabling")


@entry("action subsystem", whole=True, harmless="*")
def _action(b: Site) -> tuple[Term, ...]:
    return _running(b, b.truth(), "InitializeStates")


@entry("triggered subsystem", whole=True, harmless="*")
def _trigger(b: Site) -> tuple[Term, ...]:
    edge = b.choice("TriggerType", "rising", "falling", "either")
    start = {"zero": 0, "positive": 1, "negative": -1}.get(b.text("InitialTriggerSignalState"))
    edges = []
    for signal in map(number, b.vector()):
        last = b.state(literal(np.nan if start is None else start), "trigger")
        # Going on from zero is no new edge if the step before came to zero.
        older = b.state(literal(np.nan), "trigger before")
        tests = [
            f"({last} {behind} 0 and {signal} {ahead}= 0) or "
            f"({last} == 0 and {signal} {ahead} 0 and not {older} {behind} 0)"
            for kind, behind, ahead in (("rising", "<", ">"), ("falling", ">", "<"))
            if edge in (kind, "either")
        ]
        edges.append(b.let(boolean(" or ".join(tests)), "edge"))
        b.set(older, last)
        b.set(last, signal)
    return _running(b, boolean(" or ".join(edges)), "")


def _initial_output(b: Site, block: Block) -> Term:
    values = reals(block.value("InitialOutput", 0.0), "InitialOutput")
    b.read.add("InitialOutput")
    source = block.input()[0].block if block.kind == _OUTPUT and block.input() else block
    simplified = b.loop.diagram.settings.text("UnderspecifiedInitializationDetection") != "Classic"
    if not values and source.kind == "Constant" and simplified:
        values = reals(source.value("Value", 1.0), "the Constant before it")
    return literal(b.pick(values) if values else 0)


@entry(_OUTPUT, harmless="*")
def _output(b: Site) -> Term:
    if not b.block.within:
        raise InputError("it lies in no conditional subsystem")
    initial = _initial_output(b, b.block)
    b.runs_at(-1)
    conditions = _conditions(b, b.block)
    if any(b.known(flag) is False for flag in conditions):
        return initial
    b.restarts = []
    held = b.state(initial)
    b.store(held, b.raw())
    innermost = b.block.within[-1].subsystem
    for around in b.block.within:
        resets = b.text("OutputWhenDisabled") == "reset" and around.kind != "triggered"
        if resets and around.subsystem is innermost:
            control = _control(b, b.block, around)
            idle = (*b.loop.sites[control].guards, f"not {b.loop.read((Tap(control),))[0]}")
            b.program.outputs.append(Line(f"{held} = {initial}", idle))
    return b.lasting(b.recalled(held))


@entry("Merge", harmless="Inputs InputPortOffsets")
def _merge(b: Site) -> Term:
    b.choice("AllowUnequalInputPortWidths", "off")
    outputs = []
    for signal in filter(None, b.block.inputs):
        if len(signal) != 1 or signal[0].block.kind != _OUTPUT or signal[0].element is not None:
            raise InputError("each input must come straight from a conditional subsystem")
        outputs.append(signal[0].block)
    given = [
        block for block in (b.block, *outputs) if block.text("InitialOutput") not in ("", "[]")
    ]
    merged, guards = b.state(_initial_output(b, (*given, b.block)[0])), b.guards
    for output in outputs:
        while len(inner := output.input()) == 1 and inner[0].block.kind == _OUTPUT:
            if inner[0].block.within[: len(output.within)] != output.within:
                break
            output = inner[0].block
        conditions = _conditions(b, output)
        if not any(b.known(flag) is False for flag in conditions):
            value = b.pick(b.loop.read(output.input(), b))
            b.guards = tuple(dict.fromkeys(guards + conditions))
            b.store(merged, value)
    b.guards = guards
    return b.lasting(b.recalled(merged))


def _exclusive(b: Site, tests: list[Term]) -> tuple[Term, ...]:
    """For each test whether it is the first that holds, and last whether none does."""
    tests = [b.let(test, "test") for test in tests]
    return tuple(
        boolean(" and ".join([*(f"not {test}" for test in tests[:count]), *tests[count:][:1]]))
        for count in range(len(tests) + 1)
    )


@entry("If", whole=True, harmless="NumInputs ShowElse")
def _if(b: Site) -> tuple[Term, ...]:
    others = re.split(r",(?![^()]*\))", b.text("ElseIfExpressions"))
    texts = [b.text("IfExpression", "u1 > 0"), *filter(str.strip, others)]
    ports = {f"u{port}": b.vector(port) for port in range(1, len(b.block.inputs) + 1)}
    return _exclusive(b, [truth(formula(b, text, ports)) for text in texts])


@entry("SwitchCase", whole=True, harmless="ShowDefaultCase CaseShowDefault")
def _switch_case(b: Site) -> tuple[Term, ...]:
    chosen = b.let(f"matlab.fix({b.input()})", "case")
    groups = cases_of(b, "CaseConditions", "{1}")
    tests = [" or ".join(f"{chosen} == {literal(value)}" for value in group) for group in groups]
    return _exclusive(b, [boolean(test or "False") for test in tests])
