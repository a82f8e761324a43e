"""SCIP, from the `scip` extra: a global solver for integer variables together with nonlinear terms."""

from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from math import log
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core.expr import numeric_expr as nodes

from opflab.errors import CaseError, InfeasibleError, SolveError
from opflab.solvers.errors import NO_FEASIBLE_POINT, LimitError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.functions import Functions
from opflab.solvers.nonlinear import ARITHMETIC, Language, Translator
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.progress import report
from opflab.solvers.settings import Settings, SolveFixed, as_integer_if_whole
from opflab.solvers.verification import CONIC_TOLERANCE, primal_errors

if TYPE_CHECKING:
    from pyscipopt import Expr, Model

HOW_TO_INSTALL = "install opflab's `scip` extra, which adds the solver SCIP: pip install pyscipopt"
HIGHS_NAMES = {"mip_rel_gap": "limits/gap", "mip_abs_gap": "limits/absgap", "mip_max_nodes": "limits/nodes"}


def is_installed() -> bool:
    try:
        return bool(import_module("pyscipopt"))
    except ImportError:
        return False


def solve(problem: Problem, settings: Settings, solve_fixed: SolveFixed) -> Answer:
    """Finds the global optimum. SCIP gives no duals, so they come from solving again with its decisions fixed."""
    if not is_installed():
        need = "The model has integer variables and nonlinear terms" if problem.has_decisions else "SCIP is missing"
        raise CaseError(f"{need}. To solve it, {HOW_TO_INSTALL}")
    if problem.semidefinite:
        raise CaseError("No solver here takes semidefinite blocks together with integer variables.")
    if settings.log:
        print("opflab solver: SCIP")
    model, x = _model(problem, settings)
    report("SCIP")
    model.attachEventHandlerCallback(_report_node, [import_module("pyscipopt").SCIP_EVENTTYPE.NODESOLVED])
    model.optimize()

    status = model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status == "inforunbd":
        solve(problem.without_objective(), settings, solve_fixed)  # raises if it is infeasible
    if status in ("unbounded", "inforunbd"):
        raise UnboundedError
    if status == "infeasible":
        raise InfeasibleError(NO_FEASIBLE_POINT)
    best = None
    if model.getNSols():
        bound = model.getDualbound() if abs(model.getDualbound()) < model.infinity() else -np.inf
        values = np.array([model.getVal(variable) for variable in x])
        no_duals = np.full(problem.row_count, np.nan)
        best = _with_duals(problem, Answer(values, no_duals, f"SCIP {model.version()}", bound), solve_fixed)
    if best and status in ("optimal", "gaplimit"):
        return best
    error = TimeLimitError() if status == "timelimit" else LimitError(f"SCIP stopped without an answer: {status}.")
    error.incumbent = best
    raise error


def _report_node(model: "Model", event: object) -> None:
    report(f"SCIP, within {model.getGap():.2%} of the optimum" if model.getGap() < 100 else "SCIP")


def _with_duals(problem: Problem, found: Answer, solve_fixed: SolveFixed) -> Answer:
    fixed = replace(problem.with_decisions(found.x), start=found.x)
    value = problem.value(found.x)
    with suppress(SolveError):
        again = solve_fixed(fixed)
        if problem.value(again.x) <= value + 1e-4 * max(abs(value), 1):  # a local solver may have gone elsewhere
            return again._replace(solver=f"{found.solver} and {again.solver}", bound=found.bound)
    x = np.clip(found.x, fixed.lower, fixed.upper)
    if primal_errors(fixed, x, fixed.rows.jacobian(x)).max(initial=0) > CONIC_TOLERANCE:
        raise SolveError("SCIP's answer violates a constraint once its integers are rounded. Is a big M too large?")
    return found._replace(x=x)


def _model(problem: Problem, settings: Settings) -> tuple["Model", list["Expr"]]:
    scip = import_module("pyscipopt")
    model = scip.Model()
    model.redirectOutput()  # through Python, so that a notebook shows it
    model.hideOutput(not settings.log)
    gap = 1e-6 if settings.mip_gap is None else settings.mip_gap
    limits = {"limits/time": settings.seconds_left(), "limits/gap": gap}
    for name, value in (limits | settings.options).items():
        try:
            model.setParam(HIGHS_NAMES.get(name, name), as_integer_if_whole(value))
        except (KeyError, ValueError, TypeError):
            raise OptionError.of("SCIP", name, value) from None

    def finite(bound: float) -> float | None:
        return float(bound) if np.isfinite(bound) else None

    kinds = np.where(problem.is_integer, "I", "C").tolist()
    specs = zip(kinds, problem.lower, problem.upper, strict=True)
    x = [model.addVar(vtype=kind, lb=finite(low), ub=finite(high)) for kind, low, high in specs]
    for row, low, high in zip(_expressions(problem.rows, x), problem.row_lower, problem.row_upper, strict=True):
        if np.isfinite([low, high]).any():
            model.addCons(scip.ExprCons(row, lhs=finite(low), rhs=finite(high)))
    for columns, width, name in problem.ordered_sets:
        if width > 2:
            raise CaseError(f"{name} is an ordered set of type {width}, and SCIP has only types 1 and 2.")
        add = model.addConsSOS1 if width == 1 else model.addConsSOS2
        add([x[j] for j in columns], list(range(1, len(columns) + 1)))
    (objective,) = _expressions(problem.objective, x)
    if problem.objective.degree > 1:  # SCIP's objective must be linear
        above = model.addVar(lb=None)
        model.addCons(objective <= above)
        objective = above
    model.setObjective(objective + problem.constant)
    return model, x


def _expressions(functions: Functions, x: list["Expr"]) -> list["Expr"]:
    scip = import_module("pyscipopt")
    general = functions.terms

    def power(base: "Expr", exponent: "Expr | float") -> "Expr":
        return base**exponent if isinstance(exponent, float) else scip.exp(exponent * scip.log(base))

    named = {name: getattr(scip, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    named |= {"abs": abs, "log10": lambda u: scip.log(u) / log(10), "tan": lambda u: scip.sin(u) / scip.cos(u)}
    language = Language(ARITHMETIC | {nodes.PowExpression: power}, named, "SCIP")
    translator = Translator(language, {key: general.units.item(j) * x[j] for key, j in general.positions.items()})
    terms = [translator.translate(term, "The model") for term in general.expressions]
    return [scip.quicksum(parts) for parts in functions.summands(x, terms)]
