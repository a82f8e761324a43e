"""Gathers a model's expressions, row by row, into the sparse matrices of `Functions`."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from opflab.errors import CaseError
from opflab.numerics import diagonal
from opflab.solvers.nonlinear import Translation
from opflab.solvers.problem import Functions
from opflab.solvers.pyomo_interface.polynomials import Terms, ids_of


class Columns:
    """Numbers the variables in the order in which they are met."""

    def __init__(self) -> None:
        self.known: dict[int, Any] = {}  # each variable, under its id
        self.positions: dict[int, int] = {}

    @property
    def variables(self) -> list[Any]:
        return list(map(self.known.__getitem__, self.positions))

    def introduce(self, variables: list[Any]) -> None:
        self.known.update(zip(map(id, variables), variables, strict=True))

    def of(self, variables: list[Any]) -> np.ndarray:
        self.introduce(variables)
        return self.of_ids(ids_of(variables))

    def of_ids(self, ids: np.ndarray) -> np.ndarray:
        if not len(ids):
            return ids
        (places, met), positions = pd.factorize(ids), self.positions
        return np.array([positions.setdefault(key, len(positions)) for key in met.tolist()])[places]


class Collector:
    """Rows are added in the order of `components`, which name them in errors."""

    def __init__(self, columns: Columns, components: list[Any]) -> None:
        self.columns, self.components = columns, components
        self.constants: list[float] = []
        self.general: dict[int, tuple[Any, Any]] = {}  # by row
        self.terms = Terms()

    def add_constraints(self, constraints: list[Any]) -> np.ndarray:
        """Returns the lower and the upper bounds."""
        bounds = []
        for constraint in constraints:
            try:
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            except ValueError as error:
                raise CaseError(f"{constraint.name} cannot be read: {error}") from None
            self.add(constraint, 0.0 if body is None else body)
            bounds.append((lower, upper))
        return bounds_of(bounds)

    def add(self, component: Any, expression: Any) -> None:
        terms = self.terms
        try:
            constant = float(terms.add(expression, 1.0))
        except (ValueError, TypeError, ArithmeticError, RecursionError, AttributeError):
            terms.cut_back()
            constant = self._add_anything(component, expression)
        self.constants.append(constant)
        terms.end_row()

    def _add_anything(self, component: Any, expression: Any) -> float:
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

    def number_variables(self) -> None:
        self.columns.introduce([*self.terms.variables, *self.terms.first, *self.terms.second])
        self.whole = whole = self.terms.packed()
        self.places = [self.columns.of_ids(ids) for ids in (whole.variables, whole.first, whole.second)]
        in_general = (identify_variables(rest, include_fixed=False) for _, rest in self.general.values())
        self.columns.of(list(chain.from_iterable(in_general)))

    def functions(self) -> Functions:
        """Once every collector has numbered its variables."""
        for row in np.flatnonzero(~np.isfinite(self.constants)):
            raise CaseError(f"{self.components[row].name} has a constant that is {self.constants[row]}")
        (columns, first, second), size, whole = self.places, len(self.columns.positions), self.whole
        cells = np.minimum(first, second) * size + np.maximum(first, second)
        pairs, pair_of = np.unique(cells, return_inverse=True) if len(cells) else (cells, cells)
        general_counts = np.bincount(np.array(list(self.general), dtype=int), minlength=len(self.constants))
        count = len(self.general)
        return Functions(
            linear=self._matrix(whole.linear, columns, whole.linear_counts, size),
            quadratic=self._matrix(whole.quadratic, pair_of, whole.quadratic_counts, len(pairs)),
            left=pairs // max(size, 1),
            right=pairs % max(size, 1),
            general=self._matrix(np.ones(count), np.arange(count), general_counts, count),
            terms=Translation.of(list(self.general.values()), self.columns.positions),
        )

    def _matrix(self, entries: np.ndarray, columns: np.ndarray, counts: np.ndarray, width: int) -> sparse.csr_array:
        if not len(entries):
            return sparse.csr_array((len(counts), width))
        row_ends = np.concatenate(([0], np.cumsum(counts)))
        for entry in np.flatnonzero(~np.isfinite(entries)):
            component = self.components[np.searchsorted(row_ends, entry, side="right") - 1]
            raise CaseError(f"{component.name} has a coefficient that is {entries[entry]}")
        matrix = sparse.csr_array((entries, columns, row_ends), shape=(len(counts), width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


class SemidefiniteBlock(Collector):
    def __init__(self, entries: dict[tuple[int, int], Any], columns: Columns) -> None:
        self.cells = sorted(entries)
        super().__init__(columns, [entries[place] for place in self.cells])
        for entry in self.components:
            self.add(entry, entry.expr)

    def matrix(self) -> sparse.csr_array:
        functions = self.functions()
        if functions.degree > 1 or any(self.constants):
            raise CaseError("A semidefinite block holds a fixed variable. Hold it with a constraint instead.")
        return diagonal(np.array([1 if row == column else np.sqrt(2) for column, row in self.cells])) @ functions.linear


def bounds_of(pairs: list[tuple[Any, Any]]) -> np.ndarray:
    """All the lower bounds, and all the upper ones. Pyomo has None for an infinite one."""
    lower = [-np.inf if low is None else low for low, _ in pairs]
    return np.array([lower, [np.inf if high is None else high for _, high in pairs]], dtype=float)
