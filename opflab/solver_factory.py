"""What `pyo.SolverFactory("opflab")` returns, for code that was written for Pyomo's own solvers."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from opflab import __version__
from opflab.answering import solve_unloaded
from opflab.errors import CaseError, InfeasibleError, SolveError, listing, warn
from opflab.solvers.failures import TimeLimitError, UnboundedError
from opflab.solvers.problem import Settings
from opflab.solvers.run import Solved, forget_duals, load_answer

CONDITIONS = {
    InfeasibleError: TerminationCondition.infeasible,
    UnboundedError: TerminationCondition.unbounded,
    TimeLimitError: TerminationCondition.maxTimeLimit,
}
ABOUT_FILES = {"keepfiles", "symbolic_solver_labels", "report_timing", "suffixes", "warmstart"}  # change no answer


class OpflabSolver:
    name = "opflab"

    def __init__(self, options: Mapping[str, Any] | None = None, solver: str | None = None) -> None:
        self.options = Bunch(**(options or {}))
        self._solver = solver

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split("."))

    def __enter__(self) -> "OpflabSolver":
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def solve(
        self,
        model: pyo.ConcreteModel,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        **others: Any,
    ) -> SolverResults:
        """Like Pyomo's solvers, it reports a failure in its results. It then warns, and clears the variables."""
        if unknown := sorted(others.keys() - ABOUT_FILES):
            raise CaseError(
                f"The opflab solver takes tee, options, timelimit and load_solutions, not {listing(unknown)}."
            )
        results = SolverResults()
        results.solver.name = self.name
        settings = Settings.of(self._solver, timelimit, tee, {**self.options, **(options or {})})
        try:
            solved = solve_unloaded(model, settings)
        except SolveError as error:
            condition = next((CONDITIONS[kind] for kind in CONDITIONS if isinstance(error, kind)), None)
            results.solver.status = SolverStatus.warning
            results.solver.termination_condition = condition or TerminationCondition.noSolution
            results.solver.message = str(error)
            if load_solutions:
                _forget_answer(model)
                warn(str(error))
            return results
        results.solver.status, results.solver.termination_condition = SolverStatus.ok, TerminationCondition.optimal
        results.solver.message = f"Solved by {solved.answer.solver}"
        results.problem.lower_bound = results.problem.upper_bound = solved.objective
        if load_solutions:
            load_answer(model, solved)
        else:
            _attach(results, solved)
        return results


def _forget_answer(model: pyo.ConcreteModel) -> None:
    forget_duals(model)
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(None)


def _attach(results: SolverResults, solved: Solved) -> None:
    """Lay the answer out for a later `model.solutions.load_from(results)`."""
    solution, results._smap = results.solution.add(), SymbolMap()
    solution.status, solution._cuid = SolutionStatus.optimal, False
    for j, variable in enumerate(solved.reading.variables):
        results._smap.addSymbol(variable, f"x{j}")
        solution.variable[f"x{j}"] = {"Value": float(solved.answer.x[j]), "Rc": float(solved.reduced_costs[j])}
    for i, (constraint, dual) in enumerate(zip(solved.reading.constraints, solved.duals.tolist(), strict=True)):
        results._smap.addSymbol(constraint, f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": dual}
