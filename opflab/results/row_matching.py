"""Finds the built-in row that each of a user's rows stands for, and what multiple of it the user's row is.

Two rows are multiples of each other if their slopes are. So the Jacobian of the user's model is compared, at the
answer, with that of the original: the same model, built again without the user's changes.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.errors import listing, warn
from opflab.models.machinery.base import Model
from opflab.models.machinery.changes import compare_models
from opflab.numerics import diagonal, identity
from opflab.solvers import CompiledModel, Key, SolvedModel

BALANCES = ("balance", "q_balance")
FLOWS = ("flow", "p_flow", "q_flow")
FLOW_DEFINITIONS = ("ohms_law", "q_ohms_law", "distribution")  # each gives one flow in terms of other variables
TOLERANCE = 1e-6  # relative


class RowMatches(NamedTuple):
    factors: np.ndarray  # for each row: the multiple of a built-in row that it is, or else 1
    aliases: dict[int, Key]  # for each row that is to be read under another name than its own


class _Jacobian(NamedTuple):
    """The slopes of a model's rows, with a column for each variable of the original."""

    as_written: sparse.csr_array
    substituted: sparse.csr_array  # with each flow replaced by Ohm's law, as a user may have done


def match_rows(model: Model, solved: SolvedModel, original: CompiledModel) -> RowMatches:
    """Match each row that the user added or rewrote: by its name if a built-in row had that, and else by its slopes."""
    compiled = solved.compiled
    is_own = compare_models(model, original, compiled).own_rows
    unchanged = {key for key, own in zip(compiled.row_keys, is_own, strict=True) if not own}
    replaced = {key: n for n, key in enumerate(original.row_keys) if key not in unchanged}
    matcher = _RowMatcher(solved, original, replaced)

    factors = np.ones(len(is_own))
    aliases: dict[int, Key] = {}
    unpriced = []
    for row in np.flatnonzero(is_own).tolist():
        name, index = compiled.row_keys[row]
        if (name, index) in replaced:
            if factor := matcher.likeliest_factor(row, replaced[name, index]):
                factors[row] = factor
                continue
            aliases[row] = (f"own {name}", index)  # so that its dual is not read as a price
            if name in BALANCES:
                unpriced.append(compiled.constraints[row].name)
        elif (original_row := matcher.parallel_row(row)) is not None:
            factors[row] = np.median(matcher.substituted_ratios(row, original_row))
            aliases[row] = original.row_keys[original_row]
    if unpriced:
        warn(f"{listing(unpriced)} is not a multiple of the power balance that it replaces, so it gives no price.")
    return RowMatches(factors, aliases)


class _RowMatcher:
    """Compares a `row` of the user's model with an `original_row`, by their slopes at the answer.

    `replaced` has the rows of the original that the user has removed or changed, by their keys.
    """

    def __init__(self, solved: SolvedModel, original: CompiledModel, replaced: dict[Key, int]) -> None:
        compiled = solved.compiled
        self.problem = compiled.problem
        self.original = original
        self.replaced = replaced

        # For each variable of the original: its column in the user's model, or -1 if it is fixed or gone.
        column_of = {key: j for j, key in enumerate(compiled.column_keys)}
        columns = np.array([column_of.get(key, -1) for key in original.column_keys])
        is_shared = columns >= 0
        shared = np.flatnonzero(is_shared)
        shape = len(column_of), len(columns)
        to_original = sparse.csr_array((np.ones(len(shared)), (columns[shared], shared)), shape=shape)

        fixed = {(var.parent_component().local_name, var.index()): var.value for var in compiled.fixed}
        x = np.where(is_shared, solved.answer.x[columns], [fixed.get(key, 0.0) for key in original.column_keys])
        slopes = compiled.problem.rows.jacobian(solved.answer.x)
        original_slopes = original.problem.rows.jacobian(x)
        is_own_variable = to_original.sum(axis=1) == 0
        self.has_own_variables = abs(slopes) @ is_own_variable > 0

        substitution = _flow_substitution(original, original_slopes)
        keep_shared = diagonal(1.0 * is_shared)
        self.slopes = _Jacobian(slopes @ to_original, slopes @ to_original @ substitution @ keep_shared)
        self.original_slopes = _Jacobian(original_slopes @ keep_shared, original_slopes @ substitution @ keep_shared)

        # A row under a new name can stand only for one that is active, and that is replaced or is a balance.
        is_active = _is_active(original, original_slopes, x)
        self.candidates = [
            n
            for n, (name, index) in enumerate(original.row_keys)
            if is_active[n] and ((name, index) in replaced or name in BALANCES)
        ]
        self.candidate_directions = _unit_rows(self.original_slopes.substituted[self.candidates])

    def likeliest_factor(self, row: int, original_row: int) -> float:
        """The multiple of the original row on which most terms of this row agree, or 0 if there is none."""
        ratios = [self.written_ratios(row, original_row), self.substituted_ratios(row, original_row)]
        constant = self.original.problem.row_lower[original_row]
        if self._is_original_equation(original_row) and constant != 0:
            # The right-hand side votes too, and twice, since each slope is in both sets of ratios.
            sides = np.array([self.problem.row_lower[row], self.problem.row_upper[row]])
            ratios.insert(0, np.repeat(sides[np.isfinite(sides)][:1] / constant, 2))
        return _most_common(np.concatenate(ratios))

    def parallel_row(self, row: int) -> int | None:
        """The original row that this one is a multiple of, or None."""
        if not self.candidates or self.has_own_variables[row]:
            return None
        direction = _unit_rows(self.slopes.substituted[[row]])
        cosines = abs(self.candidate_directions @ direction.T).toarray().ravel()
        parallel = [self.candidates[n] for n in np.flatnonzero(cosines > 1 - 1e-9)]
        is_equation = self.problem.row_lower[row] == self.problem.row_upper[row]
        if not is_equation:  # only an equation can repeat a balance that is still there
            parallel = [n for n in parallel if self.original.row_keys[n] in self.replaced]

        def mismatch(original_row: int) -> tuple[bool, bool]:
            # An inequality stands for a limit rather than for an equation that happens to be parallel to it.
            is_other_kind = self._is_original_equation(original_row) != is_equation
            shares_no_variable = self.written_ratios(row, original_row).size == 0
            return is_other_kind, shares_no_variable

        return min(parallel, key=mismatch, default=None)

    def written_ratios(self, row: int, original_row: int) -> np.ndarray:
        return _ratios(self.slopes.as_written[[row]], self.original_slopes.as_written[[original_row]])

    def substituted_ratios(self, row: int, original_row: int) -> np.ndarray:
        return _ratios(self.slopes.substituted[[row]], self.original_slopes.substituted[[original_row]])

    def _is_original_equation(self, original_row: int) -> bool:
        return self.original.problem.row_lower[original_row] == self.original.problem.row_upper[original_row]


def _is_active(original: CompiledModel, slopes: sparse.csr_array, x: np.ndarray) -> np.ndarray:
    """For each row: whether it is at one of its bounds at the point x."""
    problem = original.problem
    values = problem.rows(x)
    slack = np.minimum(abs(values - problem.row_lower), abs(values - problem.row_upper))
    size_of_terms = abs(slopes) @ np.maximum(abs(x), 1e-3)
    return slack <= TOLERANCE * size_of_terms


def _flow_substitution(original: CompiledModel, slopes: sparse.csr_array) -> sparse.csr_array:
    """The matrix that turns a row's slopes into those that it has once each flow is replaced by Ohm's law."""
    is_flow = original.columns_named(*FLOWS)
    laws = slopes[original.rows_named(*FLOW_DEFINITIONS)]
    on_flows = (laws @ diagonal(1.0 * is_flow)).tocoo()
    on_flows.eliminate_zeros()
    pivots = sparse.csr_array((1 / on_flows.data, (on_flows.col, on_flows.row)), shape=(len(is_flow), laws.shape[0]))
    return sparse.csr_array(identity(len(is_flow)) - pivots @ laws)


def _unit_rows(rows: sparse.csr_array) -> sparse.csr_array:
    """Each row over its length. A row of zeros stays as it is."""
    lengths = np.sqrt(rows.multiply(rows).sum(axis=1))
    return diagonal(1 / (lengths + 1e-300)) @ rows


def _ratios(row: sparse.csr_array, original_row: sparse.csr_array) -> np.ndarray:
    """The ratio of the two rows' slopes, for each variable that is in both."""
    slopes = _significant_entries(row)
    original_slopes = _significant_entries(original_row)
    return np.array([slopes[j] / original_slopes[j] for j in slopes if j in original_slopes])


def _significant_entries(row: sparse.csr_array) -> dict[int, float]:
    noise = 1e-9 * abs(row.data).max(initial=0)
    return {j: slope for j, slope in zip(row.indices, row.data, strict=True) if abs(slope) > noise}


def _most_common(ratios: np.ndarray) -> float:
    """The ratio that occurs most often, or 0 if there is no clear winner. A ratio of ±1 wins if it occurs twice.

    The ratios need not all agree, because some terms may differ, as when the user adds losses.
    """
    ratios = ratios[ratios != 0]
    votes = np.isclose(ratios[:, None], ratios, rtol=TOLERANCE, atol=0).sum(axis=1)
    is_repeated_one = np.isclose(abs(ratios), 1, rtol=1e-12) & (votes > 1)
    if is_repeated_one.any():
        votes = np.where(is_repeated_one, votes, 0)
    winners = ratios[votes == votes.max(initial=0)]
    is_clear = len(winners) > 0 and np.allclose(winners, winners[0], rtol=10 * TOLERANCE, atol=0)
    return float(winners[0]) if is_clear else 0.0
