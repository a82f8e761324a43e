"""Makes `pyo.SolverFactory("opflab")` work, whichever of opflab and Pyomo is imported first.

Pyomo has no entry point for solvers, and importing it here would slow every command by half a second. So the name is
registered at the moment Pyomo is imported.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

FACTORY_MODULE = "pyomo.opt"


def register_with_pyomo() -> None:
    if FACTORY_MODULE in sys.modules:
        _register(sys.modules[FACTORY_MODULE])
    else:
        sys.meta_path.insert(0, _PyomoWatcher())


def _register(pyomo_opt: ModuleType) -> None:
    @pyomo_opt.SolverFactory.register("opflab", doc="HiGHS, Clarabel or Ipopt, chosen to suit the model")
    def new_solver(**settings: Any) -> Any:
        return import_module("opflab.solver_factory").OpflabSolver(**settings)


class _PyomoWatcher:
    """An import hook that lets Python find `pyomo.opt` as usual, and registers the solver once it has run."""

    searching = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != FACTORY_MODULE or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self.searching = False
        run_module = spec.loader.exec_module

        def run_and_register(module: ModuleType) -> None:
            run_module(module)
            if module.__name__ == FACTORY_MODULE:
                _register(module)

        spec.loader.exec_module = run_and_register
        return spec
