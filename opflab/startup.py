"""Starts Pyomo: with opflab as one of its solvers, and without the slow imports that opflab never uses."""

from importlib import import_module
from typing import Any


def register_solver() -> None:
    """Makes `pyo.SolverFactory("opflab")` work, whichever of opflab and Pyomo is imported first."""
    without_scipy_stats()
    factory = import_module("pyomo.opt").SolverFactory
    factory.register("opflab", doc="HiGHS, Clarabel or Ipopt, chosen to suit the model")(_new_solver)


def _new_solver(**settings: Any) -> Any:
    solve = import_module("opflab.studies.model_solving").solve_without_storing
    return import_module("opflab.solvers.pyomo_interface.plugin").OpflabSolver(solve, **settings)


def without_scipy_stats() -> None:
    """Pyomo answers any import of scipy by importing scipy.stats. It need not: scipy loads that on first use."""
    deferred = import_module("pyomo.common.dependencies").scipy_available
    if hasattr(deferred, "_callback"):  # otherwise scipy is here already
        deferred._callback = None
