"""Scales a problem so that solvers see numbers near 1, and undoes that in the answer.

A model's `scaling_factor` suffix is used where it has one. The rest is chosen here, in powers of 2, which are exact.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from opflab.errors import CaseError
from opflab.numerics import diagonal, row_maxima
from opflab.solvers.problem import Answer, Functions, Problem
from opflab.solvers.pyomo_interface.read import CompiledModel
from opflab.solvers.variable_sizes import guess_sizes
from opflab.solvers.verification import term_sizes

ORDINARY = 1e3  # variables and costs from 1 up to this need no scaling
SMALL = 0.05  # a variable that looks smaller is scaled up, before a solver's tolerances can hide it


@dataclass(frozen=True)
class Scaling:
    """The solver's numbers are the model's, times these."""

    variables: np.ndarray
    rows: np.ndarray
    objective: float
    guessed_sizes: np.ndarray | None = None  # of the variables, unless the model gave every factor that matters
    has_guessed_rows: bool = False  # some are nonlinear, and were scaled by their slopes near the start

    def apply(self, problem: Problem) -> Problem:
        factors, (lower, upper) = np.r_[self.rows, self.variables], problem.limits
        return replace(
            problem.with_limits(lower * factors, upper * factors),
            objective=problem.objective.in_units(1 / self.variables),
            rows=problem.rows.in_units(1 / self.variables).times(self.rows),
            start=problem.start * self.variables,
            semidefinite=tuple(block @ diagonal(1 / self.variables) for block in problem.semidefinite),
        ).with_objective_times(self.objective)

    def undo(self, answer: Answer) -> Answer:
        duals = answer.duals * self.rows / self.objective
        return answer._replace(x=answer.x / self.variables, duals=duals, bound=answer.bound / self.objective)


def read_scaling(model: pyo.ConcreteModel, compiled: CompiledModel) -> Scaling:
    """A variable that looks large is not scaled down yet, since its bound may be no more than a very large number."""
    suffixes = [suffix for suffix in model.component_objects(pyo.Suffix) if suffix.local_name == "scaling_factor"]
    given = {id(part): factor for suffix in reversed(suffixes) for part, factor in suffix.items()}  # outer ones win

    def factors(parts: list[Any], parents: list[Any]) -> np.ndarray:
        if not given:
            return np.full(len(parts), np.nan)
        found = np.array(list(map(given.get, map(id, parts), map(given.get, map(id, parents)))), dtype=float)
        for position in np.flatnonzero((found <= 0) | np.isinf(found)):
            raise CaseError(f"The scaling factor of {parts[position].name} must be a number above 0")
        return found

    problem = compiled.problem
    variables = np.where(problem.is_integer, 1.0, factors(compiled.variables, compiled.column_parents))
    rows = factors(compiled.constraints, compiled.row_parents)
    goal = compiled.objective
    objective = 1.0 if goal is None else factors([goal], [goal.parent_component()])[0]
    guess = guess_sizes(problem, 1 / variables) if np.isnan(variables).any() else None
    if guess is not None:
        variables = np.where(np.isnan(variables), np.where(guess < SMALL, _factors(guess), 1.0), variables)
    has_guessed_rows = bool((problem.rows.degrees[np.isnan(rows)] > 2).any())
    if np.isnan(rows).any():
        guessed = _row_factors(problem, _typical_terms(problem, problem.rows, 1 / variables))
        rows = np.where(np.isnan(rows), guessed, rows)
    if np.isnan(objective):
        objective, guess = _objective_factor(problem, 1 / variables), 1 / variables if guess is None else guess
    return Scaling(variables, rows, float(objective), guess, has_guessed_rows)


def for_sizes(problem: Problem, sizes: np.ndarray) -> Scaling:
    """The scaling for variables of about these sizes."""
    variables = np.where(problem.is_integer, 1.0, _factors(sizes))
    rows = _row_factors(problem, _typical_terms(problem, problem.rows, 1 / variables))
    return Scaling(variables, rows, _objective_factor(problem, 1 / variables))


def scaling_for_answer(problem: Problem, first: Scaling, x: np.ndarray) -> Scaling:
    """The scaling that suits this answer. A variable near 0 gets the size at which it would matter in some row."""
    is_zero, slopes = abs(x) * first.variables < 1 / ORDINARY, problem.rows.jacobian(x)
    sizes = np.where(is_zero, 1 / first.variables, abs(x))
    is_shared = np.diff(slopes.indptr) > 1
    terms = term_sizes(problem.rows, slopes, sizes * ~problem.is_integer)
    shares = row_maxima((diagonal(_inverse(terms) * is_shared) @ slopes).T)
    widest = np.maximum(abs(problem.lower), abs(problem.upper))
    sizes = np.maximum(sizes, np.minimum(_inverse(shares), widest) * is_zero)
    variables = np.where(problem.is_integer, 1.0, _factors(sizes))

    terms = term_sizes(problem.rows, slopes, ~problem.is_integer / variables)
    rows = np.where((terms > 0) & np.isfinite(terms), _row_factors(problem, terms), first.rows)
    used = abs(x) * ~is_zero  # a penalty that is not paid does not count
    paid = term_sizes(problem.objective, problem.objective.jacobian(x), used)
    objective = 16 * _factors(paid)[0] if 0 < paid[0] < np.inf else _objective_factor(problem, 1 / variables)
    return Scaling(variables, rows, float(objective))


def _row_factors(problem: Problem, terms: np.ndarray) -> np.ndarray:
    """Where nonlinear terms nearly cancel, the right-hand side is far smaller than they are, and must still be met."""
    sides = problem.side_sizes
    is_nonlinear = (problem.rows.degrees > 1) & (sides > 0)
    return _factors(np.where(is_nonlinear, np.clip(sides, terms / ORDINARY, terms), terms))


def _objective_factor(problem: Problem, sizes: np.ndarray) -> float:
    typical = _typical_terms(problem, problem.objective, sizes)
    return 1.0 if 1 <= typical[0] <= ORDINARY or not typical[0] else float(4 * _factors(typical)[0])


def _typical_terms(problem: Problem, functions: Functions, sizes: np.ndarray) -> np.ndarray:
    """The median term of each function, which neither a big M nor a coefficient of 1e-17 can move far."""
    scaled, count = functions.in_units(sizes), functions.linear.shape[0]
    is_whole = problem.is_integer
    parts = [scaled.linear @ diagonal(1.0 * ~is_whole), scaled.quadratic]
    if functions.general.nnz:
        parts.append(_slopes_near_the_start(problem, scaled, sizes))
    terms = sparse.csr_array(sparse.hstack(parts))
    if is_whole.any():  # integers count only where there is nothing else
        is_all_whole = row_maxima(terms) == 0
        terms = sparse.csr_array(sparse.hstack([terms, diagonal(1.0 * is_all_whole) @ scaled.linear]))
    terms.eliminate_zeros()
    lengths = np.diff(terms.indptr)
    in_order = abs(terms.data)[np.lexsort((abs(terms.data), np.repeat(np.arange(count), lengths)))]
    medians = np.zeros(count)
    starts, used = terms.indptr[:-1][lengths > 0], lengths[lengths > 0]
    medians[lengths > 0] = np.sqrt(in_order[starts + (used - 1) // 2]) * np.sqrt(in_order[starts + used // 2])
    return np.maximum(medians, 1e-6 * row_maxima(terms))


def _slopes_near_the_start(problem: Problem, scaled: Functions, sizes: np.ndarray) -> sparse.csr_array:
    """Not at the start itself, where a slope may be 0 by symmetry. A second, closer look tames an exponential."""
    step, lower, upper = np.random.default_rng(0).uniform(0.3, 0.7, len(sizes)), problem.lower, problem.upper
    points = (np.clip(problem.start + share * step * sizes, lower, upper) / sizes for share in (1, 0.01))
    far, near = (scaled.terms.jacobian(point) for point in points)
    far.data = np.nan_to_num(np.fmin(abs(far.data), ORDINARY * abs(near.data)), nan=1.0, posinf=1.0)
    return scaled.general @ far


def _factors(sizes: np.ndarray) -> np.ndarray:
    return 2.0 ** -np.round(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)))


def _inverse(numbers: np.ndarray) -> np.ndarray:
    return np.divide(1, numbers, out=np.zeros(len(numbers)), where=numbers > 1e-300)
