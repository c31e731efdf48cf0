"""MPPT as a Gymnasium environment, registered as `pvsim/MPPT-v0`. It needs the `gym` extra."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvsim.errors import InputError, PvsimError
from pvsim.loop.plant import Plant
from pvsim.loop.solvers import check_engine
from pvsim.report.outcomes import Result
from pvsim.scenario.further_arrays import default_mismatch_seed
from pvsim.scenario.nameplate import nameplate
from pvsim.scenario.random_shade import with_random_shade
from pvsim.scenario.reading import ScenarioLike, load_scenario
from pvsim_controllers import VoltageReference

try:
    import gymnasium
except ImportError as error:
    raise ImportError('pvsim.gym needs Gymnasium: pip install "pvsim[gym]"') from error

__all__ = ["MpptEnv"]

Vector = NDArray[np.float32]

_FULL_SCALE = 10.0  # of a reading, in rated values


class MpptEnv(gymnasium.Env[Vector, Vector]):
    """An episode is one run of a scenario, and a step one sample of its controller.

    The observation is the sensors' `v_pv`, `i_pv`, `v_out` and `i_out` over their rated values, and
    then the last action. The reward is the measured power over the rated power.

    Args:
        scenario: A `Scenario`, a shipped name, or the path of a scenario or a Simulink model.
        action: What −1 to 1 stands for: `"voltage"`, an array voltage from 0 to the rated Voc, or
            `"duty"`, each channel's duty cycle between the converter's limits.
        random_shade: Whether each reset draws new shade in place of the scenario's own.
        engine: `"analytic"` or `"ngspice"`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "shaded-rooftop",
        *,
        action: str = "voltage",
        random_shade: bool = True,
        engine: str = "analytic",
    ) -> None:
        check_engine(engine)
        if action not in ("voltage", "duty"):
            raise InputError(f"action: must be voltage or duty, not {action!r}")
        self._scenario = load_scenario(scenario)
        channels = self._scenario.system.circuit.channels
        if action == "voltage" and channels > 1:
            raise InputError(f'action: the converter has {channels} channels; use action="duty"')
        self._by_voltage, self._random_shade = action == "voltage", random_shade
        self._engine = engine
        self._plant: Plant | None = None
        self.ratings = rated = nameplate(self._scenario)
        v_out = rated.load_voltage or math.sqrt(rated.p_mp * rated.load_resistance) or rated.v_mp
        self._rated = np.array([rated.v_oc, rated.i_sc, v_out, rated.p_mp / abs(v_out)])
        self.action_space = gymnasium.spaces.Box(-1, 1, (channels,), np.float32)
        self._bounds = np.array([_FULL_SCALE] * 4 + [1] * channels, np.float32)
        self.observation_space = gymnasium.spaces.Box(-self._bounds, self._bounds)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start a run with new shade and noise; a `seed` repeats it and those that follow."""
        super().reset(seed=seed)
        self.close()
        tables = self._scenario.tables
        changes = {"seed": int(self.np_random.integers(1_000_000))}
        arrays = {"array": tables.array}
        arrays |= {f"arrays.{name}": table for name, table in (tables.arrays or {}).items()}
        # The hardware is the scenario's own in every episode.
        for number, (key, array) in enumerate(arrays.items()):
            if array.mismatch and array.mismatch_seed is None:
                changes[f"{key}.mismatch_seed"] = default_mismatch_seed(tables.seed, number)
        episode = self._scenario.replace(changes)
        if self._random_shade:
            episode = with_random_shade(episode, self.np_random)
        self._plant = Plant(episode, self._engine)
        return self._observe(np.zeros(len(self._bounds) - 4)), {}

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Hold the action, clipped to its range, for one sample. The duration truncates a run."""
        plant, rated = self._started(), self.ratings
        taken = np.asarray(action, dtype=float).ravel()
        if taken.shape != self.action_space.shape or np.isnan(taken).any():
            raise InputError(f"action: must be in {self.action_space}, not {action!r}")
        taken = taken.clip(-1, 1)
        if self._by_voltage:
            m = plant.step(VoltageReference(float(rated.v_oc * (taken[0] + 1) / 2)))
        else:
            duties = np.interp(taken, [-1, 1], [rated.duty_min, rated.duty_max]).tolist()
            m = plant.step(duties if len(duties) > 1 else duties[0])
        return self._observe(taken), float(m.v_pv * m.i_pv / rated.p_mp), False, plant.done, {}

    def result(self) -> Result:
        """The episode so far, to score and plot. It holds the GMPP, so keep it from the agent."""
        return self._started().result()

    def close(self) -> None:
        """Release the solver. `result` still works."""
        if self._plant:
            self._plant.close()

    def _started(self) -> Plant:
        if self._plant is None:
            raise PvsimError("the environment has no episode yet; call reset() first")
        return self._plant

    def _observe(self, action: NDArray[np.float64]) -> Vector:
        m = self._started().measurement
        readings = np.array([m.v_pv, m.i_pv, m.v_out, m.i_out]) / self._rated
        return np.append(readings, action).clip(-self._bounds, self._bounds).astype(np.float32)


gymnasium.register("pvsim/MPPT-v0", entry_point="pvsim.gym:MpptEnv")
