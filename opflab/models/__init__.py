"""One module for each formulation. Each has a `build` that turns a network into a Pyomo model, and never solves."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from opflab.errors import CaseError, CaseWarning, require_choice
from opflab.formulations import FORMULATIONS
from opflab.models import (
    ac,
    ac_branch_flow,
    ac_bus_injection,
    ac_polar,
    dc,
    dispatch,
    linearized,
    network_flow,
    planning,
    ptdf,
    sdp,
    secure_dc,
    socp,
    switching,
)
from opflab.models.parts.base import Origin
from opflab.network.tables import Network

__all__ = [
    "ac",
    "ac_branch_flow",
    "ac_bus_injection",
    "ac_polar",
    "build",
    "dc",
    "dispatch",
    "linearized",
    "network_flow",
    "planning",
    "ptdf",
    "sdp",
    "secure_dc",
    "socp",
    "switching",
]


def build(network: Network, formulation: str = "dc", **options: Any) -> pyo.ConcreteModel:
    """A plain Pyomo model of the network, to read, change and pass to `opflab.solve`.

    Every model takes an `objective`, and those with lines a `line_limit`; a builder's own docstring has the rest.
    Powers are in MW and MVAr, voltages in per unit and angles in radians.
    """
    if formulation == "slp":
        raise CaseError('"slp" is an algorithm and not a model. Use opflab.solve(net, "slp"), or build "linearized".')
    require_choice("model", formulation, FORMULATIONS)
    builder = builder_of(formulation)
    require_options(formulation, builder, options)
    with PauseGC():  # a model is a great many small objects, and none is garbage
        return builder(network, **options)


def builder_of(formulation: str) -> Callable[..., pyo.ConcreteModel]:
    return import_module(f"opflab.models.{formulation}").build


def require_options(name: str, function: Callable[..., Any], options: Iterable[str]) -> None:
    parameters = inspect.signature(function).parameters.values()
    taken = [parameter.name for parameter in parameters if parameter.kind == parameter.KEYWORD_ONLY]
    for option in sorted(set(options) - set(taken)):
        offered = ", ".join(known for known in taken if not known.startswith("_"))
        raise CaseError(f"The {name} model has no option {option}. It takes: {offered}.")


def rebuild(origin: Origin) -> pyo.ConcreteModel:
    """The model as opflab built it, before any change by the user."""
    with warnings.catch_warnings(action="ignore", category=CaseWarning):  # they were given the first time
        return build(origin.grid.network, origin.formulation, **origin.options)
