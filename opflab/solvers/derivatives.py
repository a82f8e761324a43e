"""A problem's functions and their derivatives, as casadi takes them.

For quadratic functions these are products of sparse matrices. They stay in numpy, since handing the matrices over to
casadi would take as long as ten iterations.
"""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from opflab.solvers.problem import Functions, Problem


class InNumpy(casadi.Callback):
    """A function of vectors that gives the entries of one sparse matrix. It must outlive whatever calls it."""

    def __init__(self, sizes: list[int], pattern: Any, function: Callable[..., Any]) -> None:
        super().__init__()
        self.sizes, self.pattern, self.function = sizes, pattern, function
        self.construct("in_numpy", {})

    def get_n_in(self) -> int:
        return len(self.sizes)

    def get_sparsity_in(self, n: int) -> Any:
        return casadi.Sparsity.dense(self.sizes[n], min(self.sizes[n], 1))

    def get_sparsity_out(self, n: int) -> Any:
        return self.pattern

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, given: Any, wanted: Any) -> int:
        vectors = (np.frombuffer(one) if one else np.zeros(size) for one, size in zip(given, self.sizes, strict=True))
        if wanted[0]:
            np.frombuffer(wanted[0])[:] = self.function(*vectors)
        return 0


class Derivatives:
    def __init__(self, problem: Problem) -> None:
        self.callbacks: list[InNumpy] = []
        x, no_parameters = casadi.MX.sym("x", len(problem.start)), casadi.MX.sym("p", 0)
        weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("multipliers", len(problem.row_lower))
        f, gradient, objective_hessian = self._of(problem.objective, x, weight)
        g, jacobian, row_hessian = self._of(problem.rows, x, multipliers)
        inputs, hessian = [x, no_parameters], objective_hessian + row_hessian
        self.nlp = {"x": x, "f": f, "g": g}
        self.functions = {
            "grad_f": casadi.Function("grad_f", inputs, [f, casadi.densify(gradient.T)]),
            "jac_g": casadi.Function("jac_g", inputs, [g, jacobian]),
            "hess_lag": casadi.Function("hess_lag", [*inputs, weight, multipliers], [hessian]),
        }

    def _of(self, functions: Functions, x: Any, weights: Any) -> tuple[Any, Any, Any]:
        """The functions, their Jacobian, and the upper triangle of the Hessian of their weighted sum."""
        linear, quadratic, (count, size) = functions.linear, functions.quadratic, functions.linear.shape
        row, left, right = _rows(quadratic), functions.left[quadratic.indices], functions.right[quadratic.indices]
        c, is_constant = quadratic.data, np.full(linear.nnz, -1)
        products = sparse.csr_array((c, np.arange(len(c)), quadratic.indptr), shape=(count, len(c)))
        values = self._call(x, casadi.Sparsity.dense(count), lambda x: linear @ x + products @ (x[left] * x[right]))
        places = np.r_[row, row, _rows(linear)], np.r_[left, right, linear.indices]
        jacobian = self._linear_in(x, (count, size), *places, np.r_[right, left, is_constant], np.r_[c, c, linear.data])
        hessian = self._linear_in(weights, (size, size), left, right, row, c * (1 + (left == right)))
        if functions.general.nnz:
            z, w = casadi.SX.sym("z", size), casadi.SX.sym("w", count)
            rest = casadi.DM(sparse.csc_matrix(functions.general)) @ functions.terms.symbolic(z)
            values += casadi.Function("rest", [z], [rest])(x)
            jacobian += casadi.Function("rest_jacobian", [z], [casadi.jacobian(rest, z)])(x)
            curvature = casadi.triu(casadi.hessian(casadi.dot(w, rest), z)[0])
            hessian += casadi.Function("rest_hessian", [z, w], [curvature])(x, weights)
        return casadi.densify(values), jacobian, hessian

    def _linear_in(
        self, vector: Any, shape: tuple[int, int], rows: Any, columns: Any, picks: np.ndarray, factors: np.ndarray
    ) -> Any:
        """The sparse matrix that has `factors * vector[picks]` added up at (rows, columns). A pick of -1 is 1."""
        cells = columns.astype(np.int64) * shape[0] + rows
        order = np.argsort(cells)
        cells, picks, factors = cells[order], picks[order], factors[order]
        starts, size = np.flatnonzero(np.diff(cells, prepend=-1)), vector.numel()
        columns, rows = np.divmod(cells[starts], max(shape[0], 1))
        pattern = casadi.Sparsity(*shape, np.searchsorted(columns, np.arange(shape[1] + 1)).tolist(), rows.tolist())
        to_cells = sparse.csr_array((factors, picks % (size + 1), np.r_[starts, len(cells)]), (len(starts), size + 1))
        return self._call(vector, pattern, lambda vector: to_cells @ np.concatenate((vector, (1.0,))))

    def _call(self, vector: Any, pattern: Any, function: Callable[[np.ndarray], np.ndarray]) -> Any:
        if not pattern.nnz():
            return casadi.MX(*pattern.shape)
        self.callbacks.append(InNumpy([vector.numel()], pattern, function))
        return self.callbacks[-1](vector)


def _rows(matrix: sparse.csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
