"""Three searches by a population of voltages: particles, wolves and cuckoos' nests."""

from collections.abc import Generator
from math import gamma, isfinite, pi, sin

import numpy as np
from numpy.typing import NDArray

from pvsim_controllers.interface import Measurement, require
from pvsim_controllers.rivals.sweeping import SWEEP, SweepingTracker
from pvsim_controllers.searching import Steps

Array = NDArray[np.float64]

# Shares of the open-circuit voltage.
_FIRST_PLACES = (0.25, 0.85)
_RANGE = (0.03, 0.95)


class _Population(SweepingTracker):
    """Tries several voltages in each round, for `rounds` or until they have gathered.

    That is within the share `spread` of the open-circuit voltage; the climb does the rest.
    """

    def __init__(
        self, size: int, rounds: int, spread: float, period: float, jump: float, drift: float
    ) -> None:
        super().__init__(period, jump, drift)
        require(rounds >= 1, "rounds", rounds, "at least 1")
        require(0 <= spread < 1, "spread", spread, "from 0 to below 1")
        self._size, self.rounds, self.spread = size, rounds, spread

    def _moves(self, places: Array, powers: Array) -> Generator[Array, tuple[Array, Array], None]:
        """Yield each later round's voltages (V), and be sent those reached and their powers (W).

        It starts from those of the first round.
        """
        raise NotImplementedError

    def _explore(self, m: Measurement) -> Steps:
        lowest = max(self._lowest_voltage(m), _RANGE[0] * self._v_oc)
        first, last = (max(share * self._v_oc, lowest) for share in _FIRST_PLACES)
        places, moves = np.linspace(first, last, self._size), None
        for _ in range(self.rounds):
            reached, powers = np.empty((2, len(places)))
            # A sweep in order, from the nearer end, spares the converter the longest moves.
            order = np.argsort(places)
            order = order[::-1] if 2 * m.v_pv > places.min() + places.max() else order
            found = yield from self._sweep(places[order].tolist())
            reached[order] = [one.v_pv for one in found]
            powers[order] = [one.v_pv * one.i_pv for one in found]
            m = found[-1]
            if np.ptp([*reached, self._best[1]]) < self.spread * self._v_oc:
                break
            if moves is None:
                moves = self._moves(reached, powers)
                places = next(moves)
            else:
                places = moves.send((reached, powers))
            places = places.clip(lowest, _RANGE[1] * self._v_oc)
        return m


class ParticleSwarm(_Population):
    """Kennedy and Eberhart's swarm: each particle is pulled to its own best and to the swarm's."""

    def __init__(
        self,
        particles: int = 3,
        rounds: int = 5,
        inertia: float = 0.3,
        own_pull: float = 0.8,
        swarm_pull: float = 1.6,
        period: float = 12.0,
        jump: float = 0.1,
        drift: float = 0.2,
        spread: float = 0.25,
    ) -> None:
        super().__init__(particles, rounds, spread, period, jump, drift)
        require(2 <= particles <= 10_000, "particles", particles, "from 2 to 10,000")
        weights = {"inertia": inertia, "own_pull": own_pull, "swarm_pull": swarm_pull}
        for name, weight in weights.items():
            require(isfinite(weight), name, weight, "finite")
        self.particles = particles
        self.inertia, self.own_pull, self.swarm_pull = inertia, own_pull, swarm_pull

    def _moves(self, places: Array, powers: Array) -> Generator[Array, tuple[Array, Array], None]:
        speeds, own_best, own_power = np.zeros(len(places)), places, powers
        while True:
            own, swarm = self._rng.random((2, len(places)))
            speeds = self.inertia * speeds + self.own_pull * own * (own_best - places)
            speeds += self.swarm_pull * swarm * (self._best[1] - places)
            reached, powers = yield places + speeds
            places, speeds = reached, reached - places  # a limit takes the speed away
            own_best = np.where(powers > own_power, places, own_best)
            own_power = np.maximum(powers, own_power)


class GreyWolf(_Population):
    """Mirjalili's pack: each wolf goes to the mean of three points around the three best so far.

    How far around them is the coefficient a, which falls from `exploration` towards 0.
    """

    def __init__(
        self,
        wolves: int = 4,
        rounds: int = 4,
        exploration: float = 1.0,
        period: float = 12.0,
        jump: float = 0.1,
        drift: float = 0.2,
        spread: float = 0.15,
    ) -> None:
        require(3 <= wolves <= 10_000, "wolves", wolves, "from 3 to 10,000")
        super().__init__(wolves, rounds, spread, period, jump, drift)
        require(0 < exploration <= 4, "exploration", exploration, "above 0 and at most 4")
        self.wolves, self.exploration = wolves, exploration

    def _moves(self, places: Array, powers: Array) -> Generator[Array, tuple[Array, Array], None]:
        found = {self._best}
        for done in range(1, self.rounds + 1):
            found.update(zip(powers.tolist(), places.tolist(), strict=True))
            leaders = np.array([[voltage] for _, voltage in sorted(found)[-3:]])
            a = self.exploration * (1 - done / self.rounds)
            r1, r2 = self._rng.random((2, len(leaders), len(places)))
            around = leaders - a * (2 * r1 - 1) * np.abs(2 * r2 * leaders - places)
            places, powers = yield around.mean(axis=0)


class CuckooSearch(_Population):
    """Yang and Deb's search: each nest takes a Lévy flight, and moves if it finds more power.

    A flight is `step_scale` times a draw with the index `levy_exponent`, times the distance to the
    best voltage. With the probability `discovery`, a round rebuilds the worst nest at random.
    """

    def __init__(
        self,
        nests: int = 5,
        rounds: int = 2,
        step_scale: float = 0.8,
        levy_exponent: float = 1.5,
        discovery: float = 0.25,
        period: float = 12.0,
        jump: float = 0.1,
        drift: float = 0.2,
        spread: float = 0.25,
    ) -> None:
        super().__init__(nests, rounds, spread, period, jump, drift)
        require(2 <= nests <= 10_000, "nests", nests, "from 2 to 10,000")
        require(0 < step_scale <= 100, "step_scale", step_scale, "above 0 and at most 100")
        require(0.3 <= levy_exponent < 2, "levy_exponent", levy_exponent, "from 0.3 to below 2")
        require(0 <= discovery <= 1, "discovery", discovery, "from 0 to 1")
        self.nests, self.step_scale = nests, step_scale
        self.levy_exponent, self.discovery = levy_exponent, discovery

    def _moves(self, places: Array, powers: Array) -> Generator[Array, tuple[Array, Array], None]:
        while True:
            flying = np.argsort(powers)[:-1]  # the worst first; the best nest stays
            flights = self.step_scale * levy_steps(self._rng, self.levy_exponent, len(flying))
            tried = places[flying] + flights * (self._best[1] - places[flying])
            if self._rng.random() < self.discovery:
                tried[0], powers[flying[0]] = self._v_oc * self._rng.uniform(*SWEEP[::-1]), -np.inf
            reached, found = yield tried
            better = found > powers[flying]
            places[flying[better]], powers[flying[better]] = reached[better], found[better]


def levy_steps(rng: np.random.Generator, exponent: float, count: int) -> Array:
    """Mantegna's draws, whose tails are those of a Lévy-stable law with that index."""
    spread = gamma(1 + exponent) * sin(pi * exponent / 2)
    spread /= gamma((1 + exponent) / 2) * exponent * 2 ** ((exponent - 1) / 2)
    u, v = rng.standard_normal((2, count))
    steps: Array = u * (spread / np.abs(v)) ** (1 / exponent)
    return steps
