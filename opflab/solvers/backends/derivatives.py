"""A problem's functions and their derivatives, as casadi takes them.

For quadratic functions these are products of sparse matrices. They stay in numpy, since handing the matrices over to
casadi would take as long as ten iterations.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import casadi
import numpy as np
from scipy import sparse

from opflab.solvers.functions import Functions
from opflab.solvers.problem import Problem


class NumpyCallback(casadi.Callback):
    """A numpy function that casadi can call. It gives the entries of a sparse matrix, and must outlive its callers."""

    def __init__(self, sizes: list[int], pattern: casadi.Sparsity, function: Callable[..., np.ndarray | bool]) -> None:
        super().__init__()
        self.sizes, self.pattern, self.function = sizes, pattern, function
        self.construct("in_numpy", {})

    def get_n_in(self) -> int:
        return len(self.sizes)

    def get_sparsity_in(self, n: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(self.sizes[n], min(self.sizes[n], 1))

    def get_sparsity_out(self, n: int) -> casadi.Sparsity:
        return self.pattern

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, given: Sequence[memoryview], wanted: Sequence[memoryview]) -> int:
        buffers = zip(given, self.sizes, strict=True)
        vectors = (np.frombuffer(buffer) if buffer else np.zeros(size) for buffer, size in buffers)
        if wanted[0]:
            np.frombuffer(wanted[0])[:] = self.function(*vectors)
        return 0


class Derivatives:
    """`nlp` and `functions` are the arguments of `casadi.nlpsol`."""

    def __init__(self, problem: Problem) -> None:
        self.callbacks: list[NumpyCallback] = []
        x = casadi.MX.sym("x", problem.column_count)
        weight = casadi.MX.sym("weight")
        multipliers = casadi.MX.sym("multipliers", problem.row_count)
        f, gradient, objective_hessian = self._differentiate(problem.objective, x, weight)
        g, jacobian, row_hessian = self._differentiate(problem.rows, x, multipliers)
        inputs = [x, casadi.MX.sym("p", 0)]  # there are no parameters
        self.nlp = {"x": x, "f": f, "g": g}
        self.functions = {
            "grad_f": casadi.Function("grad_f", inputs, [f, casadi.densify(gradient.T)]),
            "jac_g": casadi.Function("jac_g", inputs, [g, jacobian]),
            "hess_lag": casadi.Function("hess_lag", [*inputs, weight, multipliers], [objective_hessian + row_hessian]),
        }

    def _differentiate(
        self, functions: Functions, x: casadi.MX, weights: casadi.MX
    ) -> tuple[casadi.MX, casadi.MX, casadi.MX]:
        """The functions, their Jacobian, and the upper triangle of the Hessian of their weighted sum."""
        polynomials = _polynomial_part(functions)
        values = self._values(polynomials, x)
        jacobian = self._jacobian(polynomials, x)
        hessian = self._hessian(polynomials, weights)
        if functions.general.nnz:  # casadi differentiates these itself
            count, size = functions.linear.shape
            z, w = casadi.SX.sym("z", size), casadi.SX.sym("w", count)
            rest = casadi.DM(sparse.csc_matrix(functions.general)) @ functions.terms.symbolic(z)
            values += casadi.Function("rest", [z], [rest])(x)
            jacobian += casadi.Function("rest_jacobian", [z], [casadi.jacobian(rest, z)])(x)
            curvature = casadi.triu(casadi.hessian(casadi.dot(w, rest), z)[0])
            hessian += casadi.Function("rest_hessian", [z, w], [curvature])(x, weights)
        return casadi.densify(values), jacobian, hessian

    def _values(self, polynomials: Functions, x: casadi.MX) -> casadi.MX:
        last_point, last_values = None, np.zeros(0)

        def evaluate(x: np.ndarray) -> np.ndarray:
            nonlocal last_point, last_values
            if (point := x.tobytes()) != last_point:  # casadi asks for them again with each Jacobian
                last_point, last_values = point, polynomials(x)
            return last_values

        return self._call(x, casadi.Sparsity.dense(polynomials.linear.shape[0]), evaluate)

    def _jacobian(self, polynomials: Functions, x: casadi.MX) -> casadi.MX:
        """The Jacobian's entries are linear in (x, 1): c x[i] x[j] gives c x[j] in column i, and c x[i] in column j."""
        linear, quadratic = polynomials.linear, polynomials.quadratic
        size = linear.shape[1]
        i, j = polynomials.left[quadratic.indices], polynomials.right[quadratic.indices]
        pattern, to_entries = _entry_map(
            linear.shape,
            rows=np.concatenate((_rows(quadratic), _rows(quadratic), _rows(linear))),
            columns=np.concatenate((i, j, linear.indices)),
            picks=np.concatenate((j, i, np.full(linear.nnz, size))),
            factors=np.concatenate((quadratic.data, quadratic.data, linear.data)),
            size=size + 1,
        )
        return self._call(x, pattern, lambda x: to_entries @ np.concatenate((x, (1.0,))))

    def _hessian(self, polynomials: Functions, weights: casadi.MX) -> casadi.MX:
        """The Hessian has an entry for each product: the weighted sum of its coefficients, doubled for a square."""
        left, right = polynomials.left, polynomials.right
        size = polynomials.linear.shape[1]
        factors = np.where(left == right, 2.0, 1.0)
        pattern, to_entries = _entry_map((size, size), left, right, np.arange(len(left)), factors, len(left))
        by_product = polynomials.quadratic.T
        return self._call(weights, pattern, lambda weights: to_entries @ (by_product @ weights))

    def _call(
        self, vector: casadi.MX, pattern: casadi.Sparsity, function: Callable[[np.ndarray], np.ndarray]
    ) -> casadi.MX:
        if not pattern.nnz():
            return casadi.MX(*pattern.shape)
        self.callbacks.append(NumpyCallback([vector.numel()], pattern, function))
        return self.callbacks[-1](vector)


def _polynomial_part(functions: Functions) -> Functions:
    """The linear and quadratic terms, without the many unused products that omitted rows have left behind."""
    old = functions.quadratic
    is_used = np.bincount(old.indices, minlength=old.shape[1]) > 0
    new_indices = (np.cumsum(is_used) - 1)[old.indices]
    quadratic = sparse.csr_array((old.data, new_indices, old.indptr), (old.shape[0], is_used.sum()))
    linear = Functions.of_matrix(functions.linear)
    return replace(linear, quadratic=quadratic, left=functions.left[is_used], right=functions.right[is_used])


def _entry_map(
    shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, picks: np.ndarray, factors: np.ndarray, size: int
) -> tuple[casadi.Sparsity, sparse.csr_array]:
    """Lays out the matrix that has `factors * vector[picks]` added up at (rows, columns).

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
