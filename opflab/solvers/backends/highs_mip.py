"""Integer variables: decide them with HiGHS, then fix them and solve again, which gives duals."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal, identity, row_maxima
from opflab.solvers.backends import highs
from opflab.solvers.backends.rounding_heuristic import is_within_gap, rounded_relaxation
from opflab.solvers.errors import LimitError, UnboundedError
from opflab.solvers.problem import Answer, Functions, Problem, Settings

GAP = 1e-6  # of the objective
MOST_ROUNDS = 200
MOST_BRANCHES = 60
BIG = 1e5  # a coefficient of an integer variable, beside continuous ones of about 1

SolveFixed = Callable[[Problem], Answer]


class BigMError(SolveError):
    row: int = 0


def solve(problem: Problem, settings: Settings, solve_fixed: SolveFixed) -> Answer:
    try:
        if problem.objective.degree < 2:
            return _solve_linear(problem, settings, solve_fixed)
        return _solve_quadratic(problem, settings, solve_fixed)
    except LimitError as error:
        if found := error.best:
            error.best = None
            with suppress(SolveError):
                best = solve_fixed(problem.with_decisions(found.within(problem).x))
                error.best = best._replace(bound=found.bound)
        raise


def _gap(problem: Problem, value: float) -> float:
    """Small beside the objective both with its constant and without it, since either may be the larger by far."""
    return GAP * max(min(abs(value), abs(value - problem.constant)), 1)


def _search(problem: Problem, settings: Settings, *, has_big_m: bool) -> Answer:
    strict = {"mip_feasibility_tolerance": 1e-9} if has_big_m else {}
    first = None if has_big_m else rounded_relaxation(problem, settings)
    if first and is_within_gap(problem, first, settings):
        return first
    guess = highs.solve(problem, replace(settings, options=strict | settings.options), first)
    value = problem.value(guess.x)
    if value - guess.bound > _gap(problem, value) and not settings.options and settings.mip_gap is None:
        exact = {"mip_rel_gap": 0.0, "mip_abs_gap": _gap(problem, value)}
        return highs.solve(problem, replace(settings, options=strict | exact))
    return guess


def _solve_linear(problem: Problem, settings: Settings, solve_fixed: SolveFixed) -> Answer:
    """HiGHS takes 1e-7 for 0, and a big M makes that a real amount. Where it has, decide that variable both ways."""
    on_integers = problem.rows.linear @ diagonal(1.0 * problem.is_integer)
    big_ms = row_maxima(on_integers.T)
    waiting, best, bound = [problem], None, np.inf
    for _ in range(MOST_BRANCHES):
        node = waiting.pop()
        try:
            guess = _search(node, settings, has_big_m=big_ms.max() > BIG)
        except InfeasibleError:
            guess = None
        except LimitError as error:
            if error.best and node is not problem:  # its bound holds for this branch alone
                error.best = error.best._replace(bound=-np.inf)
            raise
        if guess:
            value = problem.value(guess.x) if np.isnan(guess.bound) else guess.bound
            with suppress(InfeasibleError):
                answer = solve_fixed(problem.with_decisions(guess.x))
                best = min(best or answer, answer, key=lambda one: problem.value(one.x))
            if best and problem.value(best.x) <= problem.value(guess.x) + _gap(problem, value):
                bound = min(bound, value)
            else:
                leaks = abs(guess.x - np.round(guess.x)) * big_ms * (node.lower < node.upper)
                if not leaks.any():
                    break
                waiting += _branches(node, int(leaks.argmax()), guess.x)
        if not waiting and best:
            return best._replace(bound=min(bound, problem.value(best.x)))
        if not waiting:
            raise InfeasibleError("No point satisfies all of the constraints.")
    failure = BigMError("The answer does not hold once its integers are rounded, so a big M is too large.")
    failure.row = int(row_maxima(on_integers).argmax())
    raise failure


def _branches(node: Problem, j: int, x: np.ndarray) -> Iterator[Problem]:
    whole = np.round(x[j])
    for low, high in ((whole, whole), (node.lower[j], whole - 1), (whole + 1, node.upper[j])):
        if low <= high:
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[j], upper[j] = low, high
            yield replace(node, lower=lower, upper=upper)


def _solve_quadratic(problem: Problem, settings: Settings, solve_fixed: SolveFixed) -> Answer:
    """HiGHS has no mixed-integer QP, so a convex quadratic objective is replaced by its tangents.

    The tangents give a bound from below, and the fixed problem a cost from above. More are added until the two meet.
    """
    size, pieces = len(problem.start), _convex_pieces(problem.objective)
    count = pieces.linear.shape[0]
    goal = Functions.of_matrix(np.r_[problem.cost_vector, np.ones(count)][None])
    master = replace(problem.with_columns(count, 0, np.inf), objective=goal)
    points = [solve_fixed(replace(problem, is_integer=problem.is_integer & False)).x]
    if count > 1:  # a few tangents across each range save many rounds
        is_bounded = np.isfinite(problem.upper - problem.lower)
        low, high = (np.where(is_bounded, side, points[0]) for side in (problem.lower, problem.upper))
        points += [low + share * (high - low) for share in np.linspace(0.2, 1, 5)]
    best, bound, seen = None, -np.inf, set()
    for _ in range(MOST_ROUNDS):
        for x in points:  # for a quadratic form q, the tangent at x is t >= q'(x) z - q(x)
            tangents = sparse.hstack([-pieces.jacobian(x), identity(count)])
            master = master.with_linear_rows(tangents, -pieces(x), np.full(count, np.inf))
        try:
            guess = _solve_linear(master, settings, partial(highs.solve, settings=Settings()))
        except UnboundedError:  # with a tangent at the continuous optimum, only rounding can make it so
            raise SolveError("The integer model's numbers differ too much in size for HiGHS.") from None
        except LimitError as error:
            found = [one.within(problem) for one in (best, error.best) if one]
            if found:
                error.best = min(found, key=lambda one: problem.value(one.x))._replace(bound=bound)
            raise
        answer, bound = solve_fixed(problem.with_decisions(guess.x[:size])), max(bound, guess.bound)
        answer = answer._replace(solver=f"{guess.solver} and {answer.solver}")
        best = min(best or answer, answer, key=lambda one: problem.value(one.x))
        least, decisions = problem.value(best.x), (np.round(guess.x[master.is_integer]) + 0.0).tobytes()
        # Decisions that come again have their own tangents already, so the bound can rise no further.
        is_closed = least - master.value(guess.x) <= _gap(problem, least) and settings.mip_gap is None
        if is_closed or least - bound <= (settings.mip_gap or 0) * abs(least) or decisions in seen:
            return best._replace(bound=min(bound, least))
        points = [guess.x[:size], answer.x]
        seen.add(decisions)
    raise SolveError(f"The integer model with quadratic costs was not solved in {MOST_ROUNDS} rounds of tangents.")


def _convex_pieces(objective: Functions) -> Functions:
    """The quadratic part: square by square where it has only squares, since that gives tighter tangents."""
    is_separable = (objective.left == objective.right).all()
    quadratic = diagonal(objective.quadratic.toarray()[0]) if is_separable else objective.quadratic
    nothing = Functions.of_matrix((quadratic.shape[0], objective.linear.shape[1]))
    return replace(nothing, quadratic=quadratic, left=objective.left, right=objective.right)
