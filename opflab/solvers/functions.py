"""`Functions`: the objective or the rows of a problem, as sparse matrices."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul
from typing import TypeVar

import numpy as np
from scipy import sparse

from opflab.solvers.nonlinear import NonlinearTerms

Symbol = TypeVar("Symbol")  # a variable or an expression of some modelling language


@dataclass(frozen=True, eq=False)
class Functions:
    """A vector of functions of x: `linear @ x + quadratic @ (x[left] * x[right]) + general @ terms(x)`.

    The terms are whatever is neither linear nor quadratic, such as a sine.
    """

    linear: sparse.csr_array
    quadratic: sparse.csr_array
    left: np.ndarray
    right: np.ndarray
    general: sparse.csr_array
    terms: NonlinearTerms

    @classmethod
    def of_matrix(cls, matrix: sparse.sparray | np.ndarray | list[np.ndarray] | tuple[int, int]) -> "Functions":
        """Linear functions. For a shape in place of a matrix, all are 0."""
        linear = sparse.csr_array(matrix)
        empty = sparse.csr_array((linear.shape[0], 0))
        no_columns = np.zeros(0, dtype=int)
        return cls(linear, empty, no_columns, no_columns, empty, NonlinearTerms((), {}, np.zeros(0)))

    @cached_property
    def degrees(self) -> np.ndarray:
        """For each function: 0 if constant, 1 if linear, 2 if quadratic, 3 for anything else."""
        degrees = np.zeros(self.linear.shape[0], dtype=int)
        for degree, part in enumerate((self.linear, self.quadratic, self.general), 1):
            if part.nnz:
                degrees[np.diff(part.indptr) > 0] = degree
        return degrees

    @cached_property
    def degree(self) -> int:
        return int(self.degrees.max(initial=0))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.linear @ x
        if self.quadratic.nnz:
            values = values + self.quadratic @ (x[self.left] * x[self.right])
        if self.general.nnz:
            values = values + self.general @ self.terms.values(x)
        return values

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        if self.degree <= 1:
            return self.linear
        # The product x[i] * x[j] has the slope x[j] in column i, and x[i] in column j.
        products = np.tile(np.arange(len(self.left)), 2)
        columns = np.r_[self.left, self.right]
        slopes = np.r_[x[self.right], x[self.left]]
        of_products = sparse.csr_array((slopes, (products, columns)), shape=(len(self.left), len(x)))
        matrix = self.linear + self.quadratic @ of_products
        if self.general.nnz:
            matrix = matrix + self.general @ self.terms.jacobian(x)
        return matrix

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The gradient of a single function."""
        return self.jacobian(x).toarray()[0]

    def hessian(self) -> sparse.csc_array:
        """The Hessian of a single quadratic function."""
        size = self.linear.shape[1]
        half = sparse.csc_array((self.quadratic.toarray()[0], (self.left, self.right)), shape=(size, size))
        return half + half.T

    def nonlinear_columns(self) -> np.ndarray:
        """The variables that appear in some function other than linearly."""
        products = self.quadratic.indices
        columns = [self.left[products], self.right[products]]
        if self.general.nnz:
            columns.append(self.terms.columns(np.unique(self.general.indices)))
        return np.concatenate(columns)

    def summands(self, x: list[Symbol], terms: list[Symbol]) -> list[list[Symbol]]:
        """What each function adds up, in the variables and terms of another modelling language."""
        products = [mul(x[i], x[j]) for i, j in zip(self.left.tolist(), self.right.tolist(), strict=True)]
        sums: list[list[Symbol]] = [[] for _ in range(self.linear.shape[0])]
        for matrix, pieces in ((self.linear, x), (self.quadratic, products), (self.general, terms)):
            entries = matrix.tocoo()
            for row, at, factor in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
                sums[row].append(factor * pieces[at])
        return sums

    def combined(self, weights: sparse.csr_array) -> "Functions":
        """The linear combinations `weights @ self`."""
        return self._with_each_matrix(lambda matrix: sparse.csr_array(weights @ matrix), weights.shape[0])

    def selected(self, rows: np.ndarray) -> "Functions":
        """The functions in these positions."""
        return self._with_each_matrix(lambda matrix: matrix[rows], len(rows))

    def times(self, factors: np.ndarray) -> "Functions":
        """Each function times its own factor."""

        def scale_rows(matrix: sparse.csr_array) -> sparse.csr_array:
            return _with_entries_times(matrix, factors.repeat(np.diff(matrix.indptr)))

        return self._with_each_matrix(scale_rows, len(factors))

    def in_units(self, units: np.ndarray) -> "Functions":
        """The same functions of z, where `x = units * z`."""
        product_units = units[self.left] * units[self.right]
        linear = _with_entries_times(self.linear, units[self.linear.indices])
        quadratic = _with_entries_times(self.quadratic, product_units[self.quadratic.indices])
        return replace(self, linear=linear, quadratic=quadratic, terms=self.terms.in_units(units))

    def is_same_as(self, other: "Functions") -> bool:
        """Whether the two have the same terms, with the same coefficients."""
        matrices = (self.linear, other.linear), (self.quadratic, other.quadratic), (self.general, other.general)
        return (
            all(_is_same_matrix(ours, theirs) for ours, theirs in matrices)
            and np.array_equal(self.left, other.left)
            and np.array_equal(self.right, other.right)
            and (not self.general.nnz or self.terms.is_same_as(other.terms))
        )

    def _with_each_matrix(self, change: Callable[[sparse.csr_array], sparse.csr_array], count: int) -> "Functions":
        """`count` is the number of functions after the change."""

        def changed(matrix: sparse.csr_array) -> sparse.csr_array:
            if matrix.nnz:
                return change(matrix)
            return matrix if matrix.shape[0] == count else sparse.csr_array((count, matrix.shape[1]))

        return replace(
            self, linear=changed(self.linear), quadratic=changed(self.quadratic), general=changed(self.general)
        )


def _with_entries_times(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    scaled = copy(matrix)  # far quicker than a new matrix, whose structure scipy would test again
    scaled.data = matrix.data * factors
    return scaled


def _is_same_matrix(ours: sparse.csr_array, theirs: sparse.csr_array) -> bool:
    return ours.shape == theirs.shape and (ours != theirs).nnz == 0
