"""Collects the coefficients of Pyomo expressions, row by row, into the sparse matrices of `Functions`."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from opflab.errors import CaseError
from opflab.numerics import diagonal
from opflab.solvers.expressions import Expression
from opflab.solvers.functions import Functions
from opflab.solvers.nonlinear import NonlinearTerms
from opflab.solvers.polynomials import Terms


class Columns:
    """Numbers the variables in the order in which they are met."""

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.positions: dict[int, int] = {}  # under each variable's id

    def of(self, variables: list[VarData]) -> np.ndarray:
        """The column of each of these variables. One that is new gets the next."""
        ids = np.fromiter(map(id, variables), dtype=np.int64, count=len(variables))
        if not variables:
            return ids
        # A variable is in many terms, so the loop is only over those that differ.
        codes, distinct_ids = pd.factorize(ids)
        occurrences = np.empty(len(distinct_ids), dtype=int)
        occurrences[codes] = np.arange(len(codes))
        for key, occurrence in zip(distinct_ids.tolist(), occurrences.tolist(), strict=True):
            if key not in self.positions:
                self.positions[key] = len(self.variables)
                self.variables.append(variables[occurrence])
        return np.array(list(map(self.positions.__getitem__, distinct_ids.tolist())))[codes]


class Collector:
    """Collects one function for each of `components`, which name them in errors.

    Call `add` for each, then `number_variables`, and `functions` once every collector has numbered its variables.
    """

    def __init__(self, columns: Columns, components: Sequence[ComponentData]) -> None:
        self.columns = columns
        self.components = components
        self.constants: list[float] = []
        self.terms = Terms()
        self.general: dict[int, tuple[ComponentData, Expression]] = {}  # by row

    def add_constraints(self, constraints: list[ConstraintData]) -> np.ndarray:
        """Adds the body of each. Returns their lower bounds, and their upper ones."""
        bounds = []
        for constraint in constraints:
            try:
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            except ValueError as error:
                raise CaseError(f"{constraint.name} cannot be read: {error}") from None
            self.add(constraint, 0.0 if body is None else body)
            bounds.append((lower, upper))
        return bounds_as_arrays(bounds)

    def add(self, component: ComponentData, expression: Expression) -> None:
        terms = self.terms
        try:
            constant = float(terms.add(expression, 1.0))
        except (ValueError, TypeError, ArithmeticError, RecursionError, AttributeError):
            terms.discard_row()
            constant = self._add_by_pyomos_reader(component, expression)
        self.constants.append(constant)
        terms.end_row()

    def number_variables(self) -> None:
        self.linear_columns = self.columns.of(self.terms.variables)
        self.first_columns = self.columns.of(self.terms.first)
        self.second_columns = self.columns.of(self.terms.second)
        in_general_terms = (identify_variables(term, include_fixed=False) for _, term in self.general.values())
        self.columns.of(list(chain.from_iterable(in_general_terms)))

    def functions(self) -> Functions:
        is_wrong = ~np.isfinite(self.constants)
        if is_wrong.any():
            row = int(is_wrong.argmax())
            raise CaseError(f"{self.components[row].name} has a constant that is {self.constants[row]}")

        # Each product x[i] * x[j], with i <= j, gets one column, however many rows have it.
        size = len(self.columns.variables)
        left = np.minimum(self.first_columns, self.second_columns)
        right = np.maximum(self.first_columns, self.second_columns)
        products, product_columns = np.unique(left * size + right, return_inverse=True)

        general_count = len(self.general)
        general_ends = np.searchsorted(list(self.general), np.arange(len(self.constants) + 1))
        terms = self.terms
        return Functions(
            linear=self._matrix(terms.linear, self.linear_columns, terms.linear_ends, size),
            quadratic=self._matrix(terms.quadratic, product_columns, terms.quadratic_ends, len(products)),
            left=products // max(size, 1),
            right=products % max(size, 1),
            general=self._matrix([1.0] * general_count, np.arange(general_count), general_ends.tolist(), general_count),
            terms=NonlinearTerms.of(list(self.general.values()), self.columns.positions),
        )

    def _add_by_pyomos_reader(self, component: ComponentData, expression: Expression) -> float:
        """Adds the terms of any expression, and returns its constant."""
        try:
            parts = generate_standard_repn(expression, quadratic=True)
            constant = float(parts.constant)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise CaseError(f"{component.name} cannot be read: {error}") from None
        self.terms.linear += parts.linear_coefs
        self.terms.variables += parts.linear_vars
        self.terms.quadratic += parts.quadratic_coefs
        self.terms.first += [first for first, _ in parts.quadratic_vars]
        self.terms.second += [second for _, second in parts.quadratic_vars]
        if parts.nonlinear_expr is not None:
            self.general[len(self.constants)] = component, parts.nonlinear_expr
        return constant

    def _matrix(
        self, coefficients: list[float], columns: np.ndarray, row_ends: list[int], width: int
    ) -> sparse.csr_array:
        shape = len(self.constants), width
        if not coefficients:
            return sparse.csr_array(shape)
        entries = np.array(coefficients, dtype=float)
        is_wrong = ~np.isfinite(entries)
        if is_wrong.any():
            entry = int(is_wrong.argmax())
            component = self.components[int(np.searchsorted(row_ends, entry, side="right")) - 1]
            raise CaseError(f"{component.name} has a coefficient that is {entries[entry]}")
        matrix = sparse.csr_array((entries, columns, np.array(row_ends)), shape=shape)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


class SemidefiniteBlock(Collector):
    """Collects the upper triangle of one semidefinite matrix, from its entries under (column, row)."""

    def __init__(self, entries: dict[tuple[int, int], ComponentData], columns: Columns) -> None:
        self.cells = sorted(entries)
        super().__init__(columns, [entries[cell] for cell in self.cells])
        for entry in self.components:
            self.add(entry, entry.expr)

    def matrix(self) -> sparse.csr_array:
        functions = self.functions()
        if functions.degree > 1 or any(self.constants):
            raise CaseError("A semidefinite block holds a fixed variable. Hold it with a constraint instead.")
        return diagonal(np.array([1 if row == column else np.sqrt(2) for column, row in self.cells])) @ functions.linear


def bounds_as_arrays(pairs: list[tuple[float | None, float | None]]) -> np.ndarray:
    """All the lower bounds, and all the upper ones. Pyomo has None for an infinite one."""
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return np.array([lower, upper], dtype=float)
