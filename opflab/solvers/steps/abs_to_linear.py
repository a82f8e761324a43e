"""Writes absolute values as linear rows: each |u| becomes a variable t, with t >= u and t >= -u.

Ipopt stalls on their corner. The rewriting is exact where a larger t never helps: in a cost, or on the small side of an
inequality.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.errors import converting_failed_answers
from opflab.solvers.expressions import Expression
from opflab.solvers.functions import Functions
from opflab.solvers.polynomials import NotQuadraticError, Terms
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve


def applies(problem: Problem, settings: Settings) -> bool:
    return without_absolute_values(problem) is not None


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    with converting_failed_answers(lambda answer: answer.within(problem)):
        return inner(without_absolute_values(problem) or problem, settings).within(problem)


def without_absolute_values(problem: Problem) -> Problem | None:
    """The rewritten problem. None unless that is exact, and leaves no other nonlinear term."""
    if not (problem.objective.general.nnz or problem.rows.general.nnz):
        return None
    try:
        objective_factors, objective_arguments = _read_absolute_values(problem.objective)
        row_factors, row_arguments = _read_absolute_values(problem.rows)
    except (NotQuadraticError, RecursionError):
        return None
    in_rows = row_factors.tocoo()
    bound_that_rewards = np.where(in_rows.data > 0, problem.row_lower[in_rows.row], problem.row_upper[in_rows.row])
    if (objective_factors.data < 0).any() or np.isfinite(bound_that_rewards).any():
        return None

    # The new variables of the objective come first, and then those of the rows.
    arguments = sparse.csr_array(sparse.vstack([objective_arguments, row_arguments]))
    count = arguments.shape[0]
    not_in_objective = sparse.csr_array((1, row_factors.shape[1]))
    not_in_rows = sparse.csr_array((problem.row_count, objective_factors.shape[1]))
    rewritten = replace(
        problem.with_columns(count, 0, np.inf),
        objective=_with_columns_for_terms(problem.objective, objective_factors, not_in_objective),
        rows=_with_columns_for_terms(problem.rows, not_in_rows, row_factors),
    )
    slopes = arguments[:, : problem.column_count]
    constants = arguments[:, [problem.column_count]].toarray().ravel()
    for sign in (1, -1):  # t - u >= 0, and t + u >= 0
        matrix = sparse.hstack([-sign * slopes, identity(count)])
        rewritten = rewritten.with_linear_rows(matrix, sign * constants, np.full(count, np.inf))
    return rewritten


def _with_columns_for_terms(functions: Functions, *new_columns: sparse.csr_array) -> Functions:
    """The functions with these linear columns in place of their general terms."""
    linear = Functions.of_matrix(sparse.hstack([functions.linear, *new_columns]))
    return replace(linear, quadratic=functions.quadratic, left=functions.left, right=functions.right)


def _read_absolute_values(functions: Functions) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The factor on each absolute value in each function, and the argument of each, whose last column is a constant."""
    general = functions.terms
    size = functions.linear.shape[1]
    found = [
        (term, factor, argument)
        for term in np.unique(functions.general.indices).tolist()
        for factor, argument in _absolute_values(general.expressions[term], 1.0)
    ]
    factors = sparse.lil_array((len(general.expressions), len(found)))
    arguments = sparse.lil_array((len(found), size + 1))
    for n, (term, factor, argument) in enumerate(found):
        terms = Terms()
        constant = terms.add(argument, 1.0)
        if terms.quadratic:
            raise NotQuadraticError
        columns = [general.positions[id(variable)] for variable in terms.variables]
        slopes = np.array(terms.linear) * general.units[columns]
        unit = abs(slopes).max(initial=0) or 1.0  # so that the new variable is scaled like those inside it
        factors[term, n] = factor * unit
        for column, entry in zip([*columns, size], [*slopes, constant], strict=True):
            arguments[n, column] += entry / unit
    return functions.general @ factors.tocsr(), arguments.tocsr()


def _absolute_values(node: Expression, factor: float) -> Iterator[tuple[float, Expression]]:
    """The terms of a sum of multiples of absolute values. Raises NotQuadraticError if the node is anything else."""
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() == "abs":
        yield factor, node.args[0]
    elif isinstance(node, nodes.SumExpression):
        for term in node.args:
            yield from _absolute_values(term, factor)
    elif isinstance(node, nodes.NegationExpression):
        yield from _absolute_values(node.args[0], -factor)
    elif isinstance(node, nodes.ProductExpression) and any(map(pyo.is_fixed, node.args)):
        number, rest = node.args if pyo.is_fixed(node.args[0]) else node.args[::-1]
        yield from _absolute_values(rest, factor * pyo.value(number))
    elif isinstance(node, nodes.DivisionExpression) and pyo.is_fixed(node.args[1]):
        yield from _absolute_values(node.args[0], factor / pyo.value(node.args[1]))
    else:
        raise NotQuadraticError
