"""The controllers that come with pvsim, by name."""

from collections.abc import Callable

import pvsim_controllers
from pvsim_controllers import Controller
from pvsim_controllers.chen_wang import IcAnn, SmcAnn

BUILT_IN: dict[str, Callable[..., Controller]] = {
    "fixed-duty": pvsim_controllers.FixedDuty,
    "perturb-observe": pvsim_controllers.PerturbObserve,
    "incremental-conductance": pvsim_controllers.IncrementalConductance,
    "perturb-observe-duty": pvsim_controllers.PerturbObserveDuty,
    "incremental-conductance-duty": pvsim_controllers.IncrementalConductanceDuty,
    "variable-step": pvsim_controllers.VariableStep,
    "fuzzy-logic": pvsim_controllers.FuzzyLogic,
    "fractional-voc": pvsim_controllers.FractionalVoc,
    "scan": pvsim_controllers.Scan,
    "particle-swarm": pvsim_controllers.ParticleSwarm,
    "grey-wolf": pvsim_controllers.GreyWolf,
    "cuckoo-search": pvsim_controllers.CuckooSearch,
    "branch-bound": pvsim_controllers.BranchBound,
    "cc-cv": pvsim_controllers.CcCv,
    "pi": pvsim_controllers.PI,
    "smc-ann": SmcAnn,
    "ic-ann-probes": IcAnn,
    "ic-ann-irradiance": IcAnn,
}
# The others answer a voltage, but for `pi` and `cc-cv`.
ANSWER_DUTIES = (
    "fixed-duty",
    "perturb-observe-duty",
    "incremental-conductance-duty",
    "variable-step",
    "fuzzy-logic",
)
