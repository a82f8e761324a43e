"""Integer variables: decide them with HiGHS, then fix them and solve again, which gives duals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import SolveError
from opflab.numerics import diagonal
from opflab.solvers import highs
from opflab.solvers.problem import Answer, Functions, Problem, Settings

GAP = 1e-6  # of the objective
MOST_ROUNDS = 200


def solve(problem: Problem, settings: Settings, solve_fixed: Callable[[Problem], Answer]) -> Answer:
    """HiGHS has no mixed-integer QP, so a convex quadratic objective is replaced by its tangents.

    The tangents give a bound from below, and the fixed problem a cost from above. More are added until the two meet.
    """
    size = len(problem.start)

    def with_decisions(x: np.ndarray) -> Answer:
        return solve_fixed(problem.with_fixed(problem.is_integer, np.round(x[:size])))

    if problem.objective.degree < 2:
        return with_decisions(highs.solve(problem, settings).x)

    pieces = _convex_pieces(problem.objective)
    count = pieces.linear.shape[0]
    master = problem.extended(sparse.csr_array((len(problem.row_lower), count)), 0, np.inf, np.ones(count))
    master = replace(master, objective=Functions.of_matrix(np.r_[problem.cost_vector, np.ones(count)][None]))
    points = [solve_fixed(replace(problem, is_integer=problem.is_integer & False)).x]
    best, least = None, np.inf
    for _ in range(MOST_ROUNDS):
        for x in points:  # for a quadratic form q, the tangent at x is t >= q'(x) z - q(x)
            tangents = sparse.hstack([-pieces.jacobian(x), diagonal(np.ones(count))])
            master = master.with_linear_rows(tangents, -pieces(x), np.full(count, np.inf))
        guess = highs.solve(master, settings)
        answer = with_decisions(guess.x)
        if (value := problem.objective(answer.x)[0]) < least:
            best, least = answer._replace(solver=f"{guess.solver} and {answer.solver}"), value
        if best and least - master.objective(guess.x)[0] <= GAP * max(abs(least), 1):
            return best
        points = [guess.x[:size], answer.x]
    raise SolveError(f"The integer model with quadratic costs was not solved in {MOST_ROUNDS} rounds of tangents.")


def _convex_pieces(objective: Functions) -> Functions:
    """The quadratic part: square by square where it has only squares, since that gives tighter tangents."""
    is_separable = (objective.left == objective.right).all()
    quadratic = diagonal(objective.quadratic.toarray()[0]) if is_separable else objective.quadratic
    nothing = Functions.of_matrix((quadratic.shape[0], objective.linear.shape[1]))
    return replace(nothing, quadratic=quadratic, left=objective.left, right=objective.right)
