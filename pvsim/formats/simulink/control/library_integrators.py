"""The PID controller, integrators and derivatives."""

from collections.abc import Iterator
from math import inf

from pvsim.errors import InputError
from pvsim.formats.simulink.control.entry import entry
from pvsim.formats.simulink.control.library import (
    above_zero,
    instance,
    reset_condition,
    runs_continuously,
    unless_zero,
)
from pvsim.formats.simulink.control.rates import SOLVER
from pvsim.formats.simulink.control.site import Site
from pvsim.formats.simulink.control.terms import literal
from pvsim.formats.simulink.profiles import obstacle

_METHODS = {"Forward Euler": "forward", "Backward Euler": "backward", "Trapezoidal": "trapezoidal"}
# The PID block stores every setting of every mode, and those of the other modes do nothing.
_PID_MODES = (
    "P I D N b c Kb Kt SampleTime *Method Use* Anti* *Limit* Initial* Differentiator* Tuner* "
    "ZeroCross Linearize* *Min *Max *Name *State* *Mode *Variant Form"
)


def _method(b: Site, key: str) -> str | None:
    method = _METHODS[b.choice(key, *_METHODS)]
    return None if method == "forward" else f'"{method}"'


def _limits(b: Site, switch: str, of: str = "") -> tuple[str, str] | None:
    if not b.flag(switch):
        return None
    keys = f"Lower{of}SaturationLimit", f"Upper{of}SaturationLimit"
    if b.fixed(keys[0], -inf) > b.fixed(keys[1], inf):
        raise InputError(f"{keys[0]} is above {keys[1]}")
    return b.tunable(keys[0], -inf, f"{of} lower"), b.tunable(keys[1], inf, f"{of} upper")


def _pair(limits: tuple[str, str] | None) -> str | None:
    return limits and f"({limits[0]}, {limits[1]})"


@entry("PID 1dof", "PID 2dof", harmless=_PID_MODES)
def _pid(b: Site) -> str:
    terms = b.choice("Controller", "PID", "PI", "PD", "P", "I")
    for key in ("ControllerParametersSource", "InitialConditionSource", "SatLimitsSource"):
        b.choice(key, "internal")
    for key in ("TrackingMode", "UseExternalTs", "UseExternalDerivativeSource"):
        b.choice(key, "off")
    discrete = b.choice("TimeDomain", "Continuous-time", "Discrete-time") == "Discrete-time"
    if discrete:
        b.runs_at(b.value("SampleTime", -1))
    else:
        runs_continuously(b)
    settings: dict[str, object] = {"p": b.tunable("P", 1, "p") if "P" in terms else None}
    settings |= _integral(b, discrete) if "I" in terms else {}
    settings |= _derivative(b, discrete) if "D" in terms and b.fixed("D", 0) else {}
    if b.choice("Form", "Parallel", "Ideal") == "Ideal" and len(terms) > 1:
        settings["ideal"] = True
    settings["limits"] = _pair(_limits(b, "LimitOutput"))
    inputs = [b.input()]
    if b.block.kind == "PID 2dof":
        inputs.append(b.input(2))
        settings["weights"] = _pair((b.tunable("b", 1, "b"), b.tunable("c", 1, "c")))
    pid = instance(b, "PID", b.period, **settings)
    if terms != "P" and (reset := reset_condition(b, len(inputs) + 1)):
        b.do(f"if {reset}:\n    {pid}.restart()")
    return f"{pid}.step({', '.join(inputs)})"


def _integral(b: Site, discrete: bool) -> dict[str, object]:
    gain: str = b.tunable("I", 1, "i")
    modes = "none", "back-calculation", "clamping"
    windup = b.choice("AntiWindupMode", *modes) if b.flag("LimitOutput") else "none"
    return {
        "i": f"{gain} / {b.period}" if discrete and b.flag("UseKiTs") else gain,
        "initial": unless_zero(b.tunable("InitialConditionForIntegrator", 0, "initial")),
        "method": _method(b, "IntegratorMethod") if discrete else None,
        "integral_limits": _pair(_limits(b, "LimitIntegrator", "Integrator")),
        "clamping": True if windup == "clamping" else None,
        "kb": b.tunable("Kb", 1, "kb") if windup == "back-calculation" else None,
    }


def _derivative(b: Site, discrete: bool) -> dict[str, object]:
    gain = b.tunable("D", 0, "d")
    if discrete and not b.flag("UseFilter", True):
        initial = b.tunable("DifferentiatorICPrevScaledInput", 0, "derivative initial")
        return {"d": gain, "filter_initial": unless_zero(initial)}
    if not discrete:
        runs_continuously(b, 1 / above_zero(b, "N", 100))
    return {
        "d": gain,
        "n": b.tunable("N", 100, "n"),
        "filter_initial": unless_zero(b.tunable("InitialConditionForFilter", 0, "filter initial")),
        "filter_method": _method(b, "FilterMethod") if discrete else '"trapezoidal"',
    }


@entry(
    "Integrator",
    "DiscreteIntegrator",
    harmless="*SaturationLimit ICPrev* InitialCondition* Absolute* Wrapped* IgnoreLimit *State*",
)
def _integrator(b: Site) -> Iterator[str]:
    for key in ("ShowSaturationPort", "ShowStatePort", "WrapState"):
        b.choice(key, "off")
    if b.block.kind == "Integrator":
        runs_continuously(b)
        factors, method = [str(b.period)], "forward"
    else:
        b.runs_at(b.value("SampleTime", 1))
        kinds = [f"{way}: {name}" for way in ("Integration", "Accumulation") for name in _METHODS]
        chosen = b.choice("IntegratorMethod", *kinds, *_METHODS)
        method = _METHODS[chosen.rpartition(": ")[2]]
        factors = [] if chosen.startswith("Accumulation") else [b.period]
        factors += [b.tunable("gainval", 1, "gain")] if b.fixed("gainval", 1) != 1 else []
    limits, reset = _limits(b, "LimitOutput"), reset_condition(b, 2)
    if b.choice("InitialConditionSource", "internal", "external") == "internal":
        initial = b.tunable("InitialCondition", 0, "initial")
    elif (given := b.known(b.input(3 if reset else 2))) is not None:
        initial = literal(given)
    else:
        raise InputError("its external initial condition must be constant")
    if method == "forward":
        start = f"min(max({initial}, {limits[0]}), {limits[1]})" if limits else initial
        total = b.state(start)
        if reset:
            b.do(f"if {reset}:\n    {total} = {start}")
        yield total
        added = f"{total} + {' * '.join([*factors, b.input()])}"
        b.set(total, f"min(max({added}, {limits[0]}), {limits[1]})" if limits else added)
        return
    setting = b.text("InitialConditionSetting") or b.text("InitialConditionMode")  # its older name
    if setting in ("Output", "Compatibility", "State and output"):
        b.approximated("its initial condition is taken as that of its state, not of its output")
    weight = " * ".join(factors) or literal(1)
    total = instance(b, "Integrator", weight, initial, f'"{method}"', limits=_pair(limits))
    if reset:
        b.do(f"if {reset}:\n    {total}.restart()")
    yield f"{total}.step({b.input()})"


@entry("Derivative", harmless="Coefficient* LinearizePole")
def _slope(b: Site) -> str:
    runs_continuously(b)
    b.approximated("it is the slope over one step of the controller, where Simulink takes its own")
    return f"{instance(b, 'Derivative', b.period)}.step({b.input()})"


@entry("Difference", "Discrete Derivative", harmless="InputProcessing Out* DoSatur LockScale")
def _difference(b: Site) -> Iterator[str]:
    if b.block.kind == "Difference":
        value, last = b.input(), b.state(b.tunable("ICPrevInput", 0, "initial"), "last")
    else:
        value = b.let(f"{b.tunable('gainval', 1, 'gain')} * {b.input()} / {b.period}", "scaled")
        last = b.state(b.tunable("ICPrevScaledInput", 0, "initial"), "last")
    yield f"{value} - {last}"
    b.set(last, value)


def _inherits_continuous_time(b: Site) -> bool:
    """Sensors are discrete with a discrete powergui; a Step or a Ramp is not."""
    diagram = b.loop.diagram
    if b.loop.rate(b.block) != SOLVER or diagram.solver == "FixedStepDiscrete":
        return False
    return not diagram.discrete_powergui or obstacle(b.block.input()) is None


@entry("RateLimiter", harmless="LinearizeAsGain InitialCondition")
def _rate_limiter(b: Site) -> str:
    initial = None
    if b.choice("SampleTimeMode", "continuous", "inherited") == "continuous":
        runs_continuously(b)
    elif not _inherits_continuous_time(b):  # or else it starts at its input
        initial = b.tunable("InitialCondition", 0, "initial")
    slopes = b.tunable("FallingSlewLimit", -1, "falling"), b.tunable("RisingSlewLimit", 1, "rising")
    return f"{instance(b, 'RateLimiter', *slopes, b.period, initial=initial)}.step({b.input()})"
