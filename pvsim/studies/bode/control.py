"""A scenario's `pi`, with its sensors and timing, as loops about each operating point."""

from contextlib import nullcontext
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pvsim.circuit.expressions import Current
from pvsim.errors import InputError, blame, warn
from pvsim.loop.controllers import check_spelling, make_controller, make_inner
from pvsim.scenario.built_in import ANSWER_DUTIES
from pvsim.scenario.channels import each
from pvsim.scenario.controller_table import CHARGER, as_inner
from pvsim.scenario.scenario import Scenario
from pvsim.studies.bode.design import design
from pvsim.studies.bode.loop import Gains, Loop, Sampled, Sensor
from pvsim.studies.bode.points import I_L_INSTANT, I_PV, PROBE, V_PV, Point, Target
from pvsim_controllers import PI

_SEPARATION = 5  # of a cascade's crossovers, unless both are given


@dataclass(frozen=True)
class Control:
    """Without a `pi`, it stands for one that would be added as the inner loop."""

    scenario: Scenario
    pi: PI | None
    table: str  # where its keys go
    sample_time: float  # s

    @classmethod
    def of(cls, scenario: Scenario, designing: bool) -> "Control":
        """While `designing`, a `pi` need not have gains yet."""
        own, inner = scenario.tables.controller, scenario.inner
        driver = (inner or scenario).tables.controller
        if inner and own.name == "pi":
            make_controller(scenario)  # which refuses one pi over another
        if driver.name != "pi":
            with blame(scenario.label), as_inner() if inner else nullcontext():
                check_spelling(inner or scenario)  # or a pi that was meant goes unjudged
            period = driver.sample_time if inner else scenario.system.circuit.period
            return cls(scenario, None, "controller.inner", min(period, own.sample_time))
        table = "controller.inner" if inner else "controller"
        untuned = designing and not (driver.parameters.get("kp") or driver.parameters.get("ki"))
        tuned = scenario.replace({f"{table}.ki": 1.0}) if untuned else scenario
        pi = make_inner(tuned) if inner else make_controller(tuned)
        assert isinstance(pi, PI)
        pi.ki *= not untuned
        return cls(scenario, pi, table, driver.sample_time)

    @property
    def probe(self) -> str | None:
        """The label of the probe that it reads."""
        return self.pi.probe if self.pi else None

    @property
    def set_point(self) -> Target | None:
        """What a `pi` without a tracker holds: the true value that its sensor reads as wanted."""
        if not (pi := self.pi) or (wanted := pi.voltage or pi.current) is None:
            return None
        output, unit, name = (V_PV, "V", "voltage") if pi.voltage else (I_PV, "A", "current")
        key = f"{self.table}.{name}"
        if pi.current is not None and (limit := pi.current_limit):
            wanted = min(max(wanted, -limit), limit)
        if pi.probe and not (pi.voltage and (pi.cascade or pi.probe_is_current)):
            return Target(wanted, PROBE, unit, key, f"the probe '{pi.probe}'")
        table = self.scenario.tables.sensing
        if not (gain := each(table.gain, 1.0)[output]):
            raise InputError(f"sensors.gain: is 0, so the pi cannot hold its {name}")
        return Target((wanted - each(table.offset, 0.0)[output]) / gain, output, unit, key)

    def check(self, crossover: float | None, inner: float | None) -> None:
        """Refuse crossovers (Hz) of loops that the scenario cannot have."""
        if self._holds_current:
            if crossover and inner:
                raise InputError(
                    f"crossover: {self.table}.current makes this pi a current loop alone, so give "
                    "one crossover; for a cascade, set a voltage in its place"
                )
        elif inner and not self.probe and len(self.scenario.system.circuit.i_l.terms) != 1:
            raise InputError(
                "current_crossover: the converter has no single inductor; name the current to hold "
                f"in sensors.probes, and as {self.table}.probe"
            )
        elif self._lacks_current_gains and not inner:
            raise InputError(
                f"{self.table}.probe: reads a current, but the pi is to hold a voltage; remove "
                "it, or give current_crossover for a cascade's gains"
            )

    def loops(self, point: Point, cycle: float) -> dict[str, Loop]:
        """Its own, by what they hold; `cycle` (s) is a switched circuit's period, or else 0."""
        if not (pi := self.pi) or not (pi.kp or pi.ki) or self._lacks_current_gains:
            return {}
        sensors = self._sensors(pi.cascade, cycle)
        gains = [Gains(pi.current_kp, pi.current_ki)] * pi.cascade + [Gains(pi.kp, pi.ki)]
        plant = self._sampled(point, sensors, cycle)
        return {name: Loop(plant, tuple(gains[:n])) for n, name in enumerate(sensors, 1)}

    def suggestion(
        self, points: list[Point], cycle: float, crossover: float | None, inner: float | None
    ) -> tuple[dict[str, Any], dict[str, Loop]]:
        """Keys for those crossovers (Hz) at the first point, and the loops that they make there."""
        pi = self.pi
        if self._holds_current:
            crossover, inner = crossover or inner, None
        cascade = bool(inner or (pi and pi.cascade))
        sensors = self._sensors(cascade, cycle)
        plants = [self._sampled(point, sensors, cycle) for point in points]
        wanted = [inner] * (len(sensors) - 1) + [crossover or (inner or 0.0) / _SEPARATION]
        gains: tuple[Gains, ...] = ()
        keys: dict[str, Any] = {}
        loops, remarks = {}, []
        for name, hertz in zip(sensors, wanted, strict=True):
            if hertz:
                found, remark = design(plants, gains, hertz, [point.v_pv for point in points])
                remarks += [f"{name} loop: {remark}"] * bool(remark)
            else:
                assert pi
                found = Gains(pi.current_kp, pi.current_ki)
            if found is None:
                return {"keys": None, "remarks": remarks, "loops": {}}, {}
            gains += (found,)
            prefix = "current_" * (cascade and name == "current")
            keys |= {f"{self.table}.{prefix}{key}": gain for key, gain in found._asdict().items()}
            loops[name] = Loop(plants[0], gains)
        if len(sensors) > 1 and not (self._probes_a_current or (pi and pi.cascade)):
            terms = self.scenario.system.circuit.i_l.terms
            coils = [term.element for term, _ in terms if isinstance(term, Current)]
            keys |= {f"{self.table}.probe": "il", "sensors.probes.il": f"i({coils[0]})"}
        if not pi:
            keys = {f"{self.table}.name": "pi"} | keys
        summaries = {name: loop.summary() for name, loop in loops.items()}
        return {"keys": keys, "remarks": remarks, "loops": summaries}, loops

    def warn_of_timing(self, cycle: float) -> None:
        """Say where the loop of a switched circuit is only that of its mean timing."""
        if cycle and _periods(self.sample_time, cycle).denominator > 1:
            warn(
                f"{self.table}.sample_time: is no whole number of switching periods, so the loop "
                "varies in time; its margins are for the mean wait, and leave out sampled ripple"
            )

    def warn_if_limited(self, point: Point) -> None:
        """Say where a cascade may not ask for the current that the point needs."""
        limit = self.pi.current_limit if self.pi and not self._holds_current else None
        if limit and abs(point.probed) > limit:
            warn(
                f"{self.table}.current_limit: this point needs {point.probed:.4g} A, so a run "
                f"stops at {limit:g} A, with the voltage loop open"
            )

    def warn_if_bypassed(self) -> None:
        """Say where a built-in above the `pi` sets the duty itself, so that its loop is open."""
        own = self.scenario.tables.controller
        name = (self.scenario.tracker or self.scenario).tables.controller.name
        if name in ANSWER_DUTIES:
            fix = "use a tracker that answers a voltage, such as perturb-observe"
        elif (name := own.name) == CHARGER and not own.parameters.get("by_reference"):
            fix = "set controller.by_reference = true"
        else:
            return
        warn(
            f"controller.name: {name} answers duties, which a pi passes through, so these loops "
            f"would not act in a run; {fix}"
        )

    @property
    def _probes_a_current(self) -> bool:
        return bool(self.pi and self.pi.probe_is_current)

    @property
    def _holds_current(self) -> bool:
        """Whether it has a `current` of its own, which leaves a cascade's voltage loop open."""
        return bool(self.pi and self.pi.current is not None)

    @property
    def _lacks_current_gains(self) -> bool:
        pi = self.pi
        return bool(pi and pi.voltage and pi.probe_is_current and not pi.cascade)

    def _sensors(self, cascade: bool, cycle: float) -> dict[str, Sensor]:
        """By what each loop holds, from the innermost outwards."""
        table = self.scenario.tables.sensing
        window = cycle * self.scenario.system.period_means

        def channel(output: int, sign: float) -> Sensor:
            gain, filter_time = each(table.gain, 1.0)[output], each(table.filter_time, 0.0)[output]
            return Sensor(output, sign * gain, filter_time, 0.0 if filter_time else window)

        if cascade and not self._holds_current:
            probed = self._probes_a_current or (self.pi and self.pi.cascade)
            return {
                "current": Sensor(PROBE if probed else I_L_INSTANT),
                "voltage": channel(V_PV, -1),
            }
        if self._holds_current or self._probes_a_current:
            return {"current": Sensor(PROBE) if self.probe else channel(I_PV, 1)}
        return {"voltage": Sensor(PROBE, -1.0) if self.probe else channel(V_PV, -1)}

    def _sampled(self, point: Point, sensors: dict[str, Sensor], cycle: float) -> Sampled:
        circuit, delay = self.scenario.system.circuit, self.scenario.tables.sensing.delay
        if cycle and circuit.switched and circuit.latched:  # a duty waits for the next period
            delay += cycle * (1 - 1 / _periods(self.sample_time, cycle).denominator) / 2
        return Sampled(point.with_pwm, list(sensors.values()), self.sample_time, delay)


def _periods(sample_time: float, cycle: float) -> Fraction:
    return Fraction(sample_time / cycle).limit_denominator(10_000)
