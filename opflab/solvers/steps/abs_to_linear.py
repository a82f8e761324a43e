"""Absolute values. Ipopt stalls on their corner, but where they are kept small they can be written as linear rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.problem import Functions, Problem
from opflab.solvers.pyomo_interface.polynomials import NotQuadraticError, Terms


def first_kink(problem: Problem) -> str:
    """The name of a function in the problem that has a corner, or nothing."""
    terms = (*problem.objective.terms.expressions, *problem.rows.terms.expressions)
    return next((found[1] for term in terms if (found := re.search(r"\b(abs|Expr_if)\(", str(term)))), "")


def without_absolute_values(problem: Problem) -> Problem | None:
    """Replace each |u| by a variable t, with t >= u and t >= -u. None unless that is exact, and leaves no other term.

    It is exact where a larger t never helps: in a cost, or on the small side of an inequality.
    """
    if not (problem.objective.general.nnz or problem.rows.general.nnz):
        return None
    size = len(problem.start)
    try:
        (in_goal, goal_insides), (in_rows, row_insides) = (_read(part) for part in (problem.objective, problem.rows))
    except (NotQuadraticError, RecursionError):
        return None
    entries = in_rows.tocoo()
    other_side = np.where(entries.data > 0, problem.row_lower[entries.row], problem.row_upper[entries.row])
    if (in_goal.data < 0).any() or np.isfinite(other_side).any():
        return None

    def linear(functions: Functions, *new: Any) -> Functions:
        smooth = Functions.of_matrix(sparse.hstack([functions.linear, *new]))
        return replace(smooth, quadratic=functions.quadratic, left=functions.left, right=functions.right)

    insides = sparse.csr_array(sparse.vstack([goal_insides, row_insides]))  # the last column has their constants
    count, constants = insides.shape[0], insides[:, [size]].toarray().ravel()
    smooth = replace(
        problem.with_columns(count, 0, np.inf),
        objective=linear(problem.objective, in_goal, sparse.csr_array((1, in_rows.shape[1]))),
        rows=linear(problem.rows, sparse.csr_array((in_rows.shape[0], in_goal.shape[1])), in_rows),
    )
    for sign in (1, -1):
        above = sparse.hstack([-sign * insides[:, :size], identity(count)])
        smooth = smooth.with_linear_rows(above, sign * constants, np.full(count, np.inf))
    return smooth


def _read(functions: Functions) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The factor on each absolute value in each function, and what is inside each."""
    translation, size = functions.terms, functions.linear.shape[1]
    pieces = [
        (n, factor, inside)
        for n in np.unique(functions.general.indices).tolist()
        for factor, inside in _absolute_values(translation.expressions[n], 1.0)
    ]
    factors = sparse.lil_array((len(translation.expressions), len(pieces)))
    insides = sparse.lil_array((len(pieces), size + 1))
    for k, (n, factor, inside) in enumerate(pieces):
        terms = Terms()
        constant = terms.add(inside, 1.0)
        if terms.quadratic:
            raise NotQuadraticError
        columns = [translation.positions[id(variable)] for variable in terms.variables]
        slopes = np.array(terms.linear) * translation.units[columns]
        unit = abs(slopes).max(initial=0) or 1.0  # so that the new variable is scaled like those inside it
        factors[n, k] = factor * unit
        for j, entry in zip([*columns, size], [*slopes, constant], strict=True):
            insides[k, j] += entry / unit
    return functions.general @ factors.tocsr(), insides.tocsr()


def _absolute_values(node: Any, factor: float) -> Iterator[tuple[float, Any]]:
    """The terms of a sum of multiples of absolute values. Raises NotQuadraticError if the node is anything else."""
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() == "abs":
        yield factor, node.args[0]
    elif isinstance(node, nodes.SumExpression | nodes.NegationExpression):
        for term in node.args:
            yield from _absolute_values(term, factor if isinstance(node, nodes.SumExpression) else -factor)
    elif isinstance(node, nodes.ProductExpression) and any(map(pyo.is_fixed, node.args)):
        number, rest = node.args if pyo.is_fixed(node.args[0]) else node.args[::-1]
        yield from _absolute_values(rest, factor * pyo.value(number))
    elif isinstance(node, nodes.DivisionExpression) and pyo.is_fixed(node.args[1]):
        yield from _absolute_values(node.args[0], factor / pyo.value(node.args[1]))
    else:
        raise NotQuadraticError
