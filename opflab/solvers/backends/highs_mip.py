"""Mixed-integer problems by HiGHS, with a linear or a convex quadratic objective.

HiGHS decides the integers. They are then fixed, and `solve_fixed` solves the rest again, which gives duals.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal, identity, row_maxima
from opflab.solvers.backends import highs
from opflab.solvers.backends.rounding_heuristic import rounded_relaxation
from opflab.solvers.errors import NO_FEASIBLE_POINT, BigMError, LimitError, UnboundedError
from opflab.solvers.functions import Functions
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, SolveFixed

GAP = 1e-6  # of the objective
MAX_ROUNDS = 200
MAX_BRANCHES = 60
BIG_M = 1e5  # a coefficient of an integer variable, beside continuous ones of about 1


def solve(problem: Problem, settings: Settings, solve_fixed: SolveFixed) -> Answer:
    if settings.log:
        print("opflab solver: HiGHS, for the integers")
    try:
        if problem.objective.degree < 2:
            return _solve_linear(problem, settings, solve_fixed)
        return _solve_by_outer_approximation(problem, settings, solve_fixed)
    except LimitError as error:
        incumbent, error.incumbent = error.incumbent, None
        if incumbent:
            with suppress(SolveError):
                with_duals = solve_fixed(problem.with_decisions(incumbent.within(problem).x))
                error.incumbent = with_duals._replace(bound=incumbent.bound)
        raise


def _absolute_gap(problem: Problem, value: float) -> float:
    """A gap that is small beside the objective, both with its constant and without it. Either may be far larger."""
    return GAP * max(min(abs(value), abs(value - problem.constant)), 1)


def _cheaper(problem: Problem, best: Answer | None, answer: Answer) -> Answer:
    return best if best and problem.value(best.x) <= problem.value(answer.x) else answer


def _search(problem: Problem, settings: Settings, *, has_big_m: bool) -> Answer:
    """HiGHS's own branch and bound, unless rounding the linear relaxation is good enough."""
    rounded = None if has_big_m else rounded_relaxation(problem, settings)
    if rounded and _is_within_mip_gap(problem.value(rounded.x), rounded.bound, settings):
        return rounded
    strict = {"mip_feasibility_tolerance": 1e-9} if has_big_m else {}
    found = highs.solve(problem, replace(settings, options=strict | settings.options), rounded)
    value = problem.value(found.x)
    wants_the_optimum = not settings.options and settings.mip_gap is None
    if wants_the_optimum and value - found.bound > _absolute_gap(problem, value):
        exact = {"mip_rel_gap": 0.0, "mip_abs_gap": _absolute_gap(problem, value)}
        return highs.solve(problem, replace(settings, options=strict | exact))
    return found


def _is_within_mip_gap(value: float, bound: float, settings: Settings) -> bool:
    return value - bound <= (settings.mip_gap or 0) * abs(value)


def _solve_linear(problem: Problem, settings: Settings, solve_fixed: SolveFixed) -> Answer:
    """Searches, and branches on any integer variable whose rounding changes the cost.

    HiGHS takes 1e-7 for 0, and a big M makes that a real amount.
    """
    integer_terms = problem.rows.linear @ diagonal(1.0 * problem.is_integer)
    big_ms = row_maxima(integer_terms.T)
    open_nodes = [problem]
    best: Answer | None = None
    bound = np.inf
    for _ in range(MAX_BRANCHES):
        node = open_nodes.pop()
        try:
            found = _search(node, settings, has_big_m=big_ms.max() > BIG_M)
        except InfeasibleError:
            found = None
        except LimitError as error:
            if error.incumbent and node is not problem:  # its bound holds for this branch alone
                error.incumbent = error.incumbent._replace(bound=-np.inf)
            raise
        if found:
            node_bound = problem.value(found.x) if np.isnan(found.bound) else found.bound
            with suppress(InfeasibleError):
                best = _cheaper(problem, best, solve_fixed(problem.with_decisions(found.x)))
            if best and problem.value(best.x) <= problem.value(found.x) + _absolute_gap(problem, node_bound):
                bound = min(bound, node_bound)
            else:
                rounding_effects = abs(found.x - np.round(found.x)) * big_ms * (node.lower < node.upper)
                if not rounding_effects.any():
                    break
                open_nodes += _branches(node, int(rounding_effects.argmax()), found.x)
        if not open_nodes and best:
            return best._replace(bound=min(bound, problem.value(best.x)))
        if not open_nodes:
            raise InfeasibleError(NO_FEASIBLE_POINT)
    failure = BigMError("The answer does not hold once its integers are rounded, so a big M is too large.")
    failure.row = int(row_maxima(integer_terms).argmax())
    raise failure


def _branches(node: Problem, column: int, x: np.ndarray) -> Iterator[Problem]:
    """The problems in which this variable is at its rounded value, below it, and above it."""
    whole = np.round(x[column])
    for low, high in ((whole, whole), (node.lower[column], whole - 1), (whole + 1, node.upper[column])):
        if low <= high:
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[column], upper[column] = low, high
            yield replace(node, lower=lower, upper=upper)


def _solve_by_outer_approximation(problem: Problem, settings: Settings, solve_fixed: SolveFixed) -> Answer:
    """Replaces a convex quadratic objective by its tangents, since HiGHS has no mixed-integer QP.

    The tangents give a bound from below, and the fixed problem a cost from above. More are added until the two meet.
    """
    pieces = _convex_pieces(problem.objective)
    count = pieces.linear.shape[0]
    linear_objective = Functions.of_matrix(np.r_[problem.cost_vector, np.ones(count)][None])
    master = replace(problem.with_columns(count, 0, np.inf), objective=linear_objective)
    points = _first_tangent_points(problem, solve_fixed, is_separable=count > 1)
    best: Answer | None = None
    bound = -np.inf
    tried: set[bytes] = set()
    for _ in range(MAX_ROUNDS):
        for x in points:  # for a quadratic form q, the tangent at x is t >= q'(x) z - q(x)
            tangents = sparse.hstack([-pieces.jacobian(x), identity(count)])
            master = master.with_linear_rows(tangents, -pieces(x), np.full(count, np.inf))
        try:
            found = _solve_linear(master, settings, partial(highs.solve, settings=Settings()))
        except UnboundedError:  # with a tangent at the continuous optimum, only rounding can make it so
            raise SolveError("The integer model's numbers differ too much in size for HiGHS.") from None
        except LimitError as error:
            if error.incumbent:
                best = _cheaper(problem, best, error.incumbent.within(problem))
            error.incumbent = best._replace(bound=bound) if best else None
            raise
        bound = max(bound, found.bound)
        answer = solve_fixed(problem.with_decisions(found.within(problem).x))
        best = _cheaper(problem, best, answer._replace(solver=f"{found.solver} and {answer.solver}"))

        value = problem.value(best.x)
        is_closed = settings.mip_gap is None and value - master.value(found.x) <= _absolute_gap(problem, value)
        # Decisions that come again have their own tangents already, so the bound can rise no further.
        decisions = (np.round(found.x[master.is_integer]) + 0.0).tobytes()
        if is_closed or _is_within_mip_gap(value, bound, settings) or decisions in tried:
            return best._replace(bound=min(bound, value))
        points = [found.within(problem).x, answer.x]
        tried.add(decisions)
    raise SolveError(f"The integer model with quadratic costs was not solved in {MAX_ROUNDS} rounds of tangents.")


def _first_tangent_points(problem: Problem, solve_fixed: SolveFixed, *, is_separable: bool) -> list[np.ndarray]:
    """The continuous optimum. For separate squares, a few points across each range too, which saves many rounds."""
    optimum = solve_fixed(problem.without_integers()).x
    if not is_separable:
        return [optimum]
    is_bounded = np.isfinite(problem.upper - problem.lower)
    low = np.where(is_bounded, problem.lower, optimum)
    high = np.where(is_bounded, problem.upper, optimum)
    return [optimum, *(low + share * (high - low) for share in np.linspace(0.2, 1, 5))]


def _convex_pieces(objective: Functions) -> Functions:
    """The quadratic part: square by square where it has only squares, since that gives tighter tangents."""
    is_separable = (objective.left == objective.right).all()
    quadratic = diagonal(objective.quadratic.toarray()[0]) if is_separable else objective.quadratic
    zero = Functions.of_matrix((quadratic.shape[0], objective.linear.shape[1]))
    return replace(zero, quadratic=quadratic, left=objective.left, right=objective.right)
