"""The established ways to find the global peak. docs/baselines.md cites the source of each."""

from pvsim_controllers.rivals.scan import Scan
from pvsim_controllers.rivals.swarms import CuckooSearch, GreyWolf, ParticleSwarm

__all__ = ["CuckooSearch", "GreyWolf", "ParticleSwarm", "Scan"]
