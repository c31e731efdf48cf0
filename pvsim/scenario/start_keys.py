"""The keys of `[converter]` for the state at t = 0, and for the PWM's timing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from pvsim.circuit.circuit import Circuit, Start
from pvsim.circuit.elements import Capacitor, Drive, Inductor, VoltageSource
from pvsim.circuit.expressions import GROUND, Voltage
from pvsim.circuit.own import INSTANCE
from pvsim.errors import InputError, suggest, warn
from pvsim.scenario.fields import Duty, Number, Table, plain


def _listed(value: Any) -> Any:
    return value if isinstance(value := plain(value), list) else [value]


class StartKeys(Table):
    start: Literal["open", "given", "periodic"] | None = None
    initial: dict[str, Number] | None = None  # V or A, by capacitor or inductor
    start_duty: Annotated[list[Duty], BeforeValidator(_listed)] | None = None
    duty_update: Literal["period", "immediate"] | None = None
    carrier: Literal["rising", "falling", "triangle"] | None = None

    @property
    def start_kind(self) -> str:
        """`start`, or else the one that the other keys imply."""
        implied = "open" if self.start_duty is None else "periodic"
        return self.start or (implied if self.initial is None else "given")

    @model_validator(mode="after")
    def _keys_of_its_start(self) -> Self:
        for key, kind in (("initial", "given"), ("start_duty", "periodic")):
            if getattr(self, key) is not None and self.start_kind != kind:
                raise ValueError(f'{key} is for start = "{kind}", not "{self.start_kind}"')
        return self


def with_start(circuit: Circuit, keys: StartKeys, usual_duties: list[float]) -> Circuit:
    """The circuit as the keys start it; `usual_duties` stand in for `start_duty`."""
    circuit = replace(circuit, latched=keys.duty_update != "immediate")
    if keys.carrier not in (None, "rising"):
        if any(drive.role == "crossover" for drive in circuit.of_kind(Drive)):
            raise InputError('converter.carrier: a switch\'s rise and fall times need "rising"')
        elements = (
            replace(e, carrier=keys.carrier) if isinstance(e, Drive) else e
            for e in circuit.elements
        )
        circuit = replace(circuit, elements=tuple(elements))
    if keys.start_kind == "given":
        return replace(_with_initial(circuit, keys.initial or {}), start=Start("given"))
    if keys.start_kind == "periodic":
        duties = usual_duties if keys.start_duty is None else keys.start_duty
        if len(duties) not in (1, circuit.channels):
            raise InputError(
                f"converter.start_duty: give one duty for each of the {circuit.channels} "
                f"channels, or one for all, not {len(duties)}"
            )
        each = tuple(duties) * (circuit.channels // len(duties))
        return replace(circuit, start=Start("periodic", each))
    own = [name for name, store in _stores(circuit).items() if store.initial and "." not in name]
    if own and not keys.start:
        warn(
            f"converter.start: the netlist's ic= values ({', '.join(own)}) count only with "
            'start = "given"; set that, or "open" to start at rest'
        )
    return circuit


def warn_of_inrush(circuit: Circuit, load_voltage: float) -> None:
    """A start from given values leaves the output's capacitors empty, unless it names them."""
    terms = (term for term in circuit.v_out.walk() if isinstance(term, Voltage))
    ends = {node for term in terms for node in (term.plus, term.minus)}
    if not load_voltage or circuit.start.kind != "given":
        return
    sources = [{source.plus, source.minus} for source in circuit.of_kind(VoltageSource)]
    for name, store in _stores(circuit).items():
        nodes = {store.plus, store.minus}
        empty = isinstance(store, Capacitor) and store.initial is None and nodes not in sources
        if empty and nodes & ends - {GROUND} and "." not in name:
            warn(
                f"converter.initial: {name} starts at 0 V beside the load's {load_voltage:.4g} V, "
                "and the load's inrush counts in the scores; give its voltage, or 0 to confirm"
            )


def _stores(circuit: Circuit) -> dict[str, Capacitor | Inductor]:
    """The converter's, by the names that users give them."""
    return {
        store.name.removeprefix(f"{INSTANCE}."): store
        for store in circuit.elements
        if isinstance(store, Capacitor | Inductor) and store.name not in circuit.load_elements
    }


def _with_initial(circuit: Circuit, initial: Mapping[str, float]) -> Circuit:
    stores, changed = _stores(circuit), {}
    for key, value in initial.items():
        name = key.strip().lower()
        if not (store := stores.get(name)):
            raise InputError(
                f"converter.initial.{key}: the converter has no such inductor or capacitor; "
                + suggest(name, [known.capitalize() for known in stores])
            )
        if store.name in changed:
            raise InputError(f"converter.initial.{key}: is given twice, in another case")
        changed[store.name] = replace(store, initial=value)
        for source in circuit.of_kind(VoltageSource) if isinstance(store, Capacitor) else ():
            if source.voltage == store.voltage and abs(source.value.constant - value) > 1e-9:
                warn(f"converter.initial.{key}: is not used, since a source sets that voltage")
    return replace(circuit, elements=tuple(changed.get(e.name, e) for e in circuit.elements))
