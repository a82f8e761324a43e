"""What `pyo.SolverFactory("opflab")` returns, for code that was written for Pyomo's own solvers."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.tee import TeeStream, capture_output
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from opflab import __version__
from opflab.errors import CaseError, InfeasibleError, SolveError, listing, warn
from opflab.solvers.errors import LimitError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.pyomo_interface import foreign_options
from opflab.solvers.pyomo_interface.compat import attach_symbol_map
from opflab.solvers.pyomo_interface.compiled_model import SolvedModel
from opflab.solvers.pyomo_interface.load_solution import forget_solution, load_solution
from opflab.solvers.settings import SOLVERS, Settings

SolveModel = Callable[[pyo.ConcreteModel, Settings], SolvedModel]  # which explains its failures
CONDITIONS = {
    InfeasibleError: TerminationCondition.infeasible,
    UnboundedError: TerminationCondition.unbounded,
    TimeLimitError: TerminationCondition.maxTimeLimit,
    LimitError: TerminationCondition.maxIterations,
    SolveError: TerminationCondition.noSolution,
}
# These say how to reach another solver, and how to pass files to it. They change no answer.
IGNORED = {"executable", "solver_io", "validate", "manage_env", "keepfiles", "symbolic_solver_labels", "io_options"}
IGNORED |= {"report_timing", "suffixes", "warmstart", "warmstart_file", "solnfile", "file_determinism", "save_results"}
IGNORED |= {"skip_trivial_constraints", "output_fixed_variable_bounds", "export_nonlinear_variables"}
IGNORED |= {"raise_exception_on_nonoptimal_result"}


class OpflabSolver:
    name = "opflab"

    def __init__(
        self,
        solve: SolveModel,
        options: Mapping[str, object] | None = None,
        solver: str | None = None,
        **others: object,
    ) -> None:
        if unknown := sorted(others.keys() - IGNORED):  # Pyomo would hide an exception that was raised here
            warn(f"The opflab solver does not use {listing(unknown)}.")
        self.options, self.config = Bunch(**(options or {})), Bunch()
        self._solve, self._solver = solve, solver

    def set_options(self, options: str | Mapping[str, object]) -> None:
        self.options.update(foreign_options.parsed(options) if isinstance(options, str) else dict(options))

    def set_executable(self, name: str | None = None, validate: bool = True) -> None:
        pass

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def executable(self) -> None:
        pass

    def has_capability(self, capability: str) -> bool:
        return True

    @classmethod
    def api_version(cls) -> object:
        return OptSolver.api_version()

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
        options: Mapping[str, object] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        logfile: str | Path | None = None,
        options_string: str = "",
        **others: Any,
    ) -> SolverResults:
        """Solves the model. Like Pyomo's solvers, it reports a failure in its results, and does not raise it.

        After a failure it warns, and takes any old answer out of the model.
        """
        config = dict(self.config)  # as Pyomo's newer interfaces have
        tee = any([tee, config.pop("stream_solver", False), config.pop("tee", False)])
        load_solutions = all([load_solutions, config.pop("load_solution", True), config.pop("load_solutions", True)])
        given = {**config, **self.options, **foreign_options.parsed(options_string), **(options or {})}
        given = foreign_options.translated(given | others.pop("solver_options", {}))
        if unknown := sorted(others.keys() - IGNORED):
            taken = "tee, options, timelimit, logfile and load_solutions"
            raise CaseError(f"The opflab solver takes {taken}, not {listing(unknown)}.")
        solver = given.pop("solver") if given.get("solver") in SOLVERS else self._solver
        seconds = min(given.pop("time_limit", inf) or inf, inf if timelimit is None else timelimit)
        settings = Settings.of(solver, seconds, tee or bool(logfile), given)

        started = time.monotonic()
        failure = None
        try:
            with _logged(logfile, tee):
                solved: SolvedModel | None = _without_unknown_options(self._solve, model, settings)
        except SolveError as error:
            failure = error
            solved = error.best_found if isinstance(error, LimitError) else None

        results = SolverResults()
        _describe_problem(results, model, solved)
        _describe_outcome(results, solved, failure, time.monotonic() - started)
        status = SolutionStatus.stoppedByLimit if failure else SolutionStatus.optimal
        symbols = _add_solution(results, solved, status) if solved else None
        if load_solutions:
            _load(model, results, solved, symbols)
            if failure:
                warn(str(failure))
        return results


def _without_unknown_options(solve: SolveModel, model: pyo.ConcreteModel, settings: Settings) -> SolvedModel:
    """Solves, and leaves out each option that is refused, since the options were written for another solver."""
    while True:
        try:
            return solve(model, settings)
        except OptionError as error:
            if error.name not in settings.options:
                raise
            warn(f"{error}, so it is left out.")
            settings = replace(settings, options={k: v for k, v in settings.options.items() if k != error.name})


@contextmanager
def _logged(logfile: str | Path | None, tee: bool) -> Iterator[None]:
    if not logfile:
        yield
        return
    screens = [sys.stdout] if tee else []
    with (
        Path(logfile).open("w", encoding="utf-8") as file,
        TeeStream(file, *screens) as both,
        capture_output(both.STDOUT),
    ):
        yield


def _describe_outcome(
    results: SolverResults, solved: SolvedModel | None, failure: SolveError | None, seconds: float
) -> None:
    about = results.solver
    about.name = OpflabSolver.name
    about.error_rc = 0
    about.time = about.wallclock_time = about.user_time = seconds
    if failure:
        about.status = SolverStatus.aborted if solved else SolverStatus.warning
        about.termination_condition = next(CONDITIONS[kind] for kind in CONDITIONS if isinstance(failure, kind))
        about.message = str(failure)
    elif solved:
        about.status = SolverStatus.ok
        about.termination_condition = TerminationCondition.optimal
        about.message = f"Solved by {solved.answer.solver}"
    about.termination_message = about.message


def _describe_problem(results: SolverResults, model: pyo.ConcreteModel, solved: SolvedModel | None) -> None:
    about = results.problem
    about.name = model.name
    variables = solved.compiled.variables if solved else list(model.component_data_objects(pyo.Var, active=True))
    about.number_of_variables = len(variables)
    about.number_of_binary_variables = sum(variable.is_binary() for variable in variables)
    about.number_of_integer_variables = sum(variable.is_integer() for variable in variables)
    about.number_of_continuous_variables = len(variables) - about.number_of_integer_variables
    about.number_of_constraints = sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))
    if solved:
        about.sense = pyo.minimize if solved.compiled.sense == 1 else pyo.maximize
        about.number_of_nonzeros = solved.compiled.problem.rows.linear.nnz
        about.lower_bound, about.upper_bound = sorted([solved.bound, solved.objective])


def _add_solution(results: SolverResults, solved: SolvedModel, status: SolutionStatus) -> SymbolMap:
    """Lays the answer out for `model.solutions.load_from(results)`. Returns the names that it gave the components."""
    compiled = solved.compiled
    symbols = SymbolMap()
    solution = results.solution.add()
    attach_symbol_map(results, solution, symbols)
    solution.status = status
    solution.gap = results.problem.upper_bound - results.problem.lower_bound
    if compiled.objective is not None:
        symbols.addSymbol(compiled.objective, "objective")
        solution.objective["objective"] = {"Value": solved.objective}
    for j, variable in enumerate(compiled.variables):
        symbols.addSymbol(variable, f"x{j}")
        solution.variable[f"x{j}"] = {"Value": solved.answer.x.item(j), "Rc": solved.reduced_costs.item(j)}
    for i, (constraint, dual) in enumerate(zip(compiled.constraints, solved.duals.tolist(), strict=True)):
        symbols.addSymbol(constraint, f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": dual}
    return symbols


def _load(
    model: pyo.ConcreteModel, results: SolverResults, solved: SolvedModel | None, symbols: SymbolMap | None
) -> None:
    if hasattr(model, "solutions"):  # a block inside a model has none
        model.solutions.clear()
        if solved:
            model.solutions.add_symbol_map(symbols)
            model.solutions.add_solution(results.solution(0), id(symbols))
    if solved:
        load_solution(model, solved)
    else:
        forget_solution(model)
    results.solution.clear()
