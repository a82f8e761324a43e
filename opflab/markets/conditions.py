"""The KKT conditions of a solved model, with its numbers put in."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opflab.errors import CaseError
from opflab.results.result import Result, optimal_state
from opflab.results.solution import Solution, solved_model_of
from opflab.solvers import Sensitivity, SolvedModel

Row = tuple[str, str, str, str, float]  # of the table that `kkt` returns


def kkt(result: Result | Solution) -> pd.DataFrame:
    """List the Karush-Kuhn-Tucker (KKT) conditions of an answer, with their numbers.

    Stationarity: the objective's slope is the sum of each constraint's slope times its dual. Feasibility: each equation
    holds. Complementary slackness: a limit has slack or a dual, and never both. The dual of a lower limit is never
    negative, and that of an upper one never positive. A maximisation is shown as minimising its negative.

    Args:
        result: What `opflab.solve` returned, for a network or for your own model.

    Returns:
        One row for each `condition` `of` a variable or limit: `in_words`, `in_numbers`, and a `residual` near 0.

    Example:
        >>> result = opflab.solve(opflab.load_case("two_bus"))
        >>> bool(opflab.markets.kkt(result)["residual"].abs().max() < 1e-6)
        True
    """
    if isinstance(result, Solution):
        solved = solved_model_of(result)
    else:
        state = optimal_state(result)
        solved = state.solved() if state.solved else None
    if not solved:
        raise CaseError("kkt needs what opflab.solve returned, and not a copy or a pickle of it.")
    if solved.compiled.problem.semidefinite:
        raise CaseError("The dual of a semidefinite block is a matrix, which this table cannot show.")
    sensitivity = Sensitivity(solved)
    rows = [*_stationarity(solved, sensitivity.own_duals), *_feasibility_and_complementarity(solved, sensitivity)]
    return pd.DataFrame(rows, columns=["condition", "of", "in_words", "in_numbers", "residual"])


def _stationarity(solved: SolvedModel, duals: np.ndarray) -> Iterator[Row]:
    """A row for each variable: the objective's slope equals the constraints' slopes, weighted by their duals."""
    compiled = solved.compiled
    gradient = compiled.problem.objective.gradient(solved.answer.x)
    slopes = compiled.problem.rows.jacobian(solved.answer.x).tocsc()
    names = [constraint.name for constraint in compiled.constraints]
    for j, variable in enumerate(compiled.variables):
        span = slice(slopes.indptr[j], slopes.indptr[j + 1])
        terms = [(names[i], slope, duals[i]) for i, slope in zip(slopes.indices[span], slopes.data[span], strict=True)]
        has_bound = np.isfinite(compiled.problem.lower[j]) or np.isfinite(compiled.problem.upper[j])
        if has_bound:
            terms.append(("bound", 1.0, duals[len(names) + j]))
        words = _sum([(slope, f"dual({name})") for name, slope, _ in terms])
        numbers = _sum([(slope, _number(dual, bracket=True)) for _, slope, dual in terms])
        residual = gradient[j] - sum(slope * dual for _, slope, dual in terms)
        yield "stationarity", variable.name, f"slope = {words}", f"{_number(gradient[j])} = {numbers}", float(residual)


def _feasibility_and_complementarity(solved: SolvedModel, sensitivity: Sensitivity) -> Iterator[Row]:
    """A row for each equation, and for each finite limit of a constraint or a variable."""
    parts = [*solved.compiled.constraints, *solved.compiled.variables]
    shift = np.r_[solved.compiled.row_constants, np.zeros(len(solved.compiled.variables))]
    sides = (side / sensitivity.units + shift for side in (sensitivity.lower, sensitivity.values, sensitivity.upper))
    for part, low, value, high, dual in zip(parts, *sides, sensitivity.own_duals, strict=True):
        if low == high:
            yield "feasibility", part.name, "left = right", f"{_number(value)} = {_number(high)}", value - high
            continue
        lower_end = "lower", low, value - low, max(dual, 0)
        upper_end = "upper", high, high - value, min(dual, 0)
        for side, limit, slack, its_dual in (lower_end, upper_end):
            if np.isfinite(limit):
                numbers = f"{_number(its_dual)} * {_number(slack)} = 0"
                residual = abs(its_dual * slack) + max(-slack, 0)
                yield "complementarity", part.name, f"dual * slack to {side} limit {limit:g} = 0", numbers, residual


def _sum(terms: list[tuple[float, str]]) -> str:
    """Write a sum of terms, each given as its coefficient and its text."""
    pieces = []
    for coefficient, text in terms:
        sign = "-" if coefficient < 0 else "+"
        factor = "" if abs(coefficient) == 1 else f"{abs(coefficient):.6g} * "
        pieces.append(f"{sign} {factor}{text}")
    return " ".join(pieces).removeprefix("+ ") or "0"


def _number(number: float, bracket: bool = False) -> str:
    text = f"{round(number, 6):z.6g}"
    return f"({text})" if bracket and round(number, 6) < 0 else text
