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
        linear, (count, size) = functions.linear, functions.linear.shape
        quadratic, left, right = _without_unused_pairs(functions)
        latest: list[Any] = [None, None]

        def evaluate(x: np.ndarray) -> np.ndarray:
            if latest[0] != (point := x.tobytes()):  # casadi asks for them again with each Jacobian
                latest[:] = point, linear @ x + (quadratic @ (x[left] * x[right]) if quadratic.nnz else 0)
            return latest[1]

        values = self._call(x, casadi.Sparsity.dense(count), evaluate)
        row, one, other, c = _rows(quadratic), left[quadratic.indices], right[quadratic.indices], quadratic.data
        places = np.concatenate((row, row, _rows(linear))), np.concatenate((one, other, linear.indices))
        picks = np.concatenate((other, one, np.full(linear.nnz, size)))
        pattern, slopes = _gathered((count, size), *places, picks, np.concatenate((c, c, linear.data)), size + 1)
        jacobian = self._call(x, pattern, lambda x: slopes @ np.concatenate((x, (1.0,))))
        pattern, second = _gathered((size, size), left, right, np.arange(len(left)), 1.0 + (left == right), len(left))
        by_pair = quadratic.T
        hessian = self._call(weights, pattern, lambda weights: second @ (by_pair @ weights))
        if functions.general.nnz:
            z, w = casadi.SX.sym("z", size), casadi.SX.sym("w", count)
            rest = casadi.DM(sparse.csc_matrix(functions.general)) @ functions.terms.symbolic(z)
            values += casadi.Function("rest", [z], [rest])(x)
            jacobian += casadi.Function("rest_jacobian", [z], [casadi.jacobian(rest, z)])(x)
            curvature = casadi.triu(casadi.hessian(casadi.dot(w, rest), z)[0])
            hessian += casadi.Function("rest_hessian", [z, w], [curvature])(x, weights)
        return casadi.densify(values), jacobian, hessian

    def _call(self, vector: Any, pattern: Any, function: Callable[[np.ndarray], np.ndarray]) -> Any:
        if not pattern.nnz():
            return casadi.MX(*pattern.shape)
        self.callbacks.append(InNumpy([vector.numel()], pattern, function))
        return self.callbacks[-1](vector)


def _without_unused_pairs(functions: Functions) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The fields `quadratic`, `left` and `right`. Rows that were left out have left many products behind."""
    old = functions.quadratic
    is_used = np.bincount(old.indices, minlength=old.shape[1]) > 0
    parts = old.data, (np.cumsum(is_used) - 1)[old.indices], old.indptr
    return sparse.csr_array(parts, (old.shape[0], is_used.sum())), functions.left[is_used], functions.right[is_used]


def _gathered(
    shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, picks: np.ndarray, factors: np.ndarray, size: int
) -> tuple[Any, sparse.csr_array]:
    """For the matrix that has `factors * vector[picks]` added up at (rows, columns).

    Returns its pattern, and the matrix that turns a vector of this size into its entries, in casadi's order.
    """
    cells = columns.astype(np.int64) * shape[0] + rows
    order = np.argsort(cells)
    cells = cells[order]
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    columns, rows = np.divmod(cells[starts], max(shape[0], 1))
    pattern = casadi.Sparsity(*shape, np.searchsorted(columns, np.arange(shape[1] + 1)).tolist(), rows.tolist())
    return pattern, sparse.csr_array((factors[order], picks[order], np.append(starts, len(cells))), (len(starts), size))


def _rows(matrix: sparse.csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
