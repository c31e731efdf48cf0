"""The plant of the charger suite, and the figures to which its cases are scaled."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pvsim.circuit.loads.battery import Battery
from pvsim.errors import InputError, warn
from pvsim.pv.curve import Curve, iv_curve
from pvsim.scenario.nameplate import nameplate
from pvsim.scenario.scenario import Scenario

DEFAULT_CHARGER: dict[str, Any] = {
    "module": {
        "bypass_diodes": 2,
        "datasheet": {
            "v_oc": 21.6,
            "i_sc": 6.2,
            "v_mp": 17.6,
            "i_mp": 5.7,
            "alpha_sc": "0.05 %/K",
            "beta_voc": "-0.37 %/K",
            "cells_in_series": 36,
        },
    },
    "converter": {
        "type": "buck",
        "synchronous": True,
        "switching_frequency": 50e3,
        "inductance": 47e-6,
        "inductor_resistance": 0.025,
        "switch_resistance": 0.015,
        "diode_drop": 0.7,
        "input_capacitance": 470e-6,
        "output_capacitance": 470e-6,
        "duty_min": 0,
    },
    "load": {
        "type": "battery",
        "chemistry": "lead-acid",
        "cells": 6,
        "capacity_ah": 50,
        "resistance": 0.03,
    },
    "sensors": {"voltage_noise": 0.01, "current_noise": 0.01},
    "controller": {"name": "cc-cv", "sample_time": 0.02},
}
ABSORBED = 0.4  # of the full current, which the nearly full battery takes at the charge voltage
_BULK, _NEARLY_FULL = 0.3, 0.9  # states of charge
_POLARISATION_TIME = 10.0  # s
_LEAST_HOURS = 10.0  # of full current in the capacity, so that no case fills the battery
_HOTTEST = 150.0  # °C
_WAVEFORM_POINTS = 2_000_000


class CannotShow(Exception):
    """The plant cannot show a case, for the reason given."""


class ChargerPlant:
    """A scenario's hardware with every part settled, and a battery in the state for each case."""

    def __init__(self, given: Scenario) -> None:
        if not isinstance(battery := given.system.load, Battery):
            raise InputError(
                f"load.type: the charger suite needs a battery, not a {battery.type}; "
                'write type = "battery" and its chemistry'
            )
        self._battery, self.limits = battery, battery.charge_limits()
        self.system, self.ratings = given.system, nameplate(given)
        tables = given.to_dict()
        converter, load = tables["converter"], tables["load"]
        parts = self.system.converter
        if parts.model == "switched" and not parts.subcircuits and parts.input_capacitance:
            warn("converter.model: the charger suite's cases last minutes, so it uses 'averaged'")
            converter["model"] = "averaged"
        for key in ("steps", "current", "power", "connected"):
            load.pop(key, None)
        if self.limits:  # they must not follow a larger capacity
            load |= {k: v for k, v in vars(self.limits).items() if math.isfinite(v)}
        if battery.capacity_ah:
            least = _LEAST_HOURS * self.system.rated.p_mp / battery.voltage
            load["capacity_ah"] = max(battery.capacity_ah, math.ceil(least))
        self._load = load
        changes = {"converter": converter, "load": self.in_bulk()}
        changes |= dict.fromkeys(("conditions", "weather", "duration", "score_from"))
        self.scenario = given.replace(
            changes | {"solver.waveform_points": _WAVEFORM_POINTS, "solver.part_losses": False}
        )
        self.voltage = self.scenario.system.load.voltage  # V at rest, in bulk
        self.current = self.most_power(1000) / self.voltage  # A: the full current
        if self.current < 0.05 * self.system.rated.p_mp / self.voltage:
            raise InputError(
                f"load: in full sun this array (Voc {self.system.rated.v_oc:.4g} V) can hardly "
                f"charge a battery of {self.voltage:.4g} V through a {parts.type}, or its "
                "charge_current is under 5% of the array's; the charger suite needs one that it can"
            )

    @property
    def charge_voltage(self) -> float:
        """In V."""
        if self.limits is None:
            raise CannotShow("the battery has no limit; set load.chemistry or load.charge_voltage")
        return self.limits.charge_voltage

    def curve(self, irradiance: float, temperature: float = 25.0) -> Curve:
        """The array's, in even light."""
        return iv_curve(self.system.array.under(irradiance, temperature))

    def most_power(self, irradiance: float) -> float:
        """What an ideal charger draws in bulk, in W: within its duties and the battery's limits."""
        power = self._within_reach(irradiance, self.voltage)
        if self.limits:
            resistance = self._battery.resistance + self._battery.rc_resistance
            accepted = (self.limits.charge_voltage - self.voltage) / resistance
            power = min(power, self.voltage * min(self.limits.charge_current, accepted))
        return power

    def _within_reach(self, irradiance: float, v_out: float) -> float:
        curve, ratings = self.curve(irradiance), self.ratings
        v_out /= ratings.turns_ratio
        reach = {"buck": curve.v * ratings.duty_max >= v_out, "boost": curve.v <= v_out}
        return float(np.max(curve.p, where=reach.get(ratings.topology, True), initial=0.0))

    def in_bulk(self) -> dict[str, Any]:
        """`[load]` with a battery that takes all that it may."""
        return self._at(_BULK)

    def _at(self, state_of_charge: float) -> dict[str, Any]:
        known = "state_of_charge" in self._load
        return self._load | ({"state_of_charge": state_of_charge} if known else {})

    def nearly_full(self) -> tuple[dict[str, Any], float, float]:
        """`[load]` with a battery that stays in absorption; its rest voltage and the full current.

        Its polarisation is an RC pair, which keeps the current at the charge voltage steady.
        """
        charge_voltage = self.charge_voltage
        assert self.limits
        current = min(self.current, self._within_reach(1000, charge_voltage) / charge_voltage)
        if current < 0.25 * self.current:
            raise CannotShow(f"the array cannot lift the battery to {charge_voltage:.4g} V")
        taken = ABSORBED * current
        for state_of_charge in np.arange(_NEARLY_FULL, _BULK - 0.05, -0.1).round(1).tolist():
            load = self._at(state_of_charge)
            if self._battery.capacity_ah:
                load["surface_share"] = 1.0  # or the current would taper as the case goes on
                load.pop("diffusion_time", None)
            rest = self.scenario.replace({"load": load}).system.load.voltage
            polarisation = (charge_voltage - rest) / taken - self._battery.resistance
            if polarisation > 0:
                load |= {
                    "rc_resistance": polarisation,
                    "rc_capacitance": _POLARISATION_TIME / polarisation,
                    "tail_current": min(self.limits.tail_current, taken / 4),
                }
                return load, rest, current
        raise CannotShow(f"the battery rests above its charge voltage of {charge_voltage:.4g} V")

    def too_hot(self) -> tuple[float, float]:
        """An irradiance (W/m²) and a temperature (°C) at which Voc is 10% below the battery."""
        if self.ratings.topology != "buck":
            raise CannotShow(f"a {self.ratings.topology} charges from below the battery's voltage")
        target = 0.9 * self.voltage / self.ratings.turns_ratio

        def excess(temperature: float, irradiance: float) -> float:
            return self.curve(irradiance, temperature).v_oc - target

        for irradiance in (1000.0, 200.0):
            if excess(_HOTTEST, irradiance) < 0 < excess(25.0, irradiance):
                return irradiance, round(brentq(excess, 25.0, _HOTTEST, (irradiance,), 0.01), 1)
        if excess(_HOTTEST, 200.0) < 0.08 * target:  # less far below, but below
            return 200.0, _HOTTEST
        raise CannotShow(
            f"even at {_HOTTEST:g} °C and 200 W/m², Voc is {target + excess(_HOTTEST, 200):.3g} V "
            f"beside a battery of {self.voltage:.3g} V"
        )
