"""Starts Pyomo: with opflab as one of its solvers, and without the slow imports that opflab never uses."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


def register_solver() -> None:
    """Makes `pyo.SolverFactory("opflab")` work, whichever of opflab and Pyomo is imported first."""
    without_scipy_stats()
    factory = import_module("pyomo.opt").SolverFactory
    factory.register("opflab", doc="HiGHS, Clarabel or Ipopt, chosen to suit the model")(_new_solver)


def _new_solver(**settings: Any) -> Any:
    solve = import_module("opflab.studies.answering").solve_unloaded
    return import_module("opflab.solvers.plugin").OpflabSolver(solve, **settings)


def without_scipy_stats() -> None:
    """Pyomo answers any import of scipy by importing scipy.stats. It need not: scipy loads that on first use."""
    deferred = import_module("pyomo.common.dependencies").scipy_available
    if hasattr(deferred, "_callback"):  # otherwise scipy is here already
        deferred._callback = None


@contextmanager
def quick_imports() -> Iterator[None]:
    """For a command that only builds and solves opflab's own models. No code of the user's may run in its process."""
    gc.disable()  # what an import makes is never garbage
    try:
        without_scipy_stats()
        if "pyomo.environ" not in sys.modules:
            sys.modules["pyomo.environ"] = vars(sys.modules["pyomo"])["environ"] = _without_plugins()
        yield
    finally:
        gc.freeze()
        gc.enable()


def _without_plugins() -> ModuleType:
    """`pyomo.environ` is `pyomo.core`, and some hundreds of plugins for other solvers and for transformations."""
    core, environ = import_module("pyomo.core"), ModuleType("pyomo.environ")

    def attribute(name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules["pyomo.environ"] is environ:
            del sys.modules["pyomo.environ"]
        return getattr(import_module("pyomo.environ"), name)

    vars(environ).update({name: part for name, part in vars(core).items() if name[0] != "_"}, __getattr__=attribute)
    return environ
