"""One module for each formulation. Each has a `build` that turns a network into a Pyomo model, and never solves."""

import inspect
import warnings
from importlib import import_module
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from opflab.errors import CaseError, CaseWarning, require_choice
from opflab.formulations import FORMULATIONS
from opflab.models import ac, ac_branch_flow, ac_bus_injection, ac_polar, dc, dispatch, network_flow, ptdf
from opflab.models.parts.base import Origin
from opflab.network.tables import Network

__all__ = ["ac", "ac_branch_flow", "ac_bus_injection", "ac_polar", "build", "dc", "dispatch", "network_flow", "ptdf"]


def build(network: Network, formulation: str = "dc", **options: Any) -> pyo.ConcreteModel:
    """A plain Pyomo model of the network, to read, change and pass to `opflab.solve`.

    The options are `objective` ("cost" or "losses"), `line_limit` ("apparent", "current" or "active") and, for "ptdf",
    `slack`. Powers are in MW and MVAr, voltages in per unit and angles in radians.
    """
    require_choice("model", formulation, FORMULATIONS)
    builder = import_module(f"opflab.models.{formulation}").build
    taken = list(inspect.signature(builder).parameters)[1:]
    for option in options.keys() - taken:
        raise CaseError(f"The {formulation} model has no option {option}. It takes: {', '.join(taken)}.")
    with PauseGC():  # a model is a great many small objects, and none is garbage
        return builder(network, **options)


def rebuild(origin: Origin) -> pyo.ConcreteModel:
    """The model as opflab built it, before any change by the user."""
    with warnings.catch_warnings(action="ignore", category=CaseWarning):  # they were given the first time
        return build(origin.grid.network, origin.formulation, **origin.options)
