"""MATLAB's arithmetic and indexing. Every number is a two-dimensional array, as it is there."""

from collections.abc import Callable
from typing import Any

import numpy as np

from opflab.io.matlab.scanner import MatlabError

MOST_CELLS = 20_000_000  # several times the largest standard case's branch table

FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "abs": np.abs,
}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


def scalar(number: float) -> np.ndarray:
    return np.array([[number]], dtype=float)


def numbers(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise MatlabError("a number or a matrix is needed here")
    return value


def single(value: Any) -> float:
    if numbers(value).size != 1 or not np.isfinite(value).all():
        raise MatlabError("one finite number is needed here")
    return float(value.item())


def require_size(cells: float) -> None:
    if cells > MOST_CELLS:
        raise MatlabError(f"this makes {cells:.3g} numbers, and the limit is {MOST_CELLS:,}")


def call(function: str, argument: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        result = FUNCTIONS[function](numbers(argument))
    if (np.isnan(result) & ~np.isnan(argument)).any():
        raise MatlabError(f"this {function} is not a real number")
    return result


def combine(left: Any, operator: str, right: Any) -> np.ndarray:
    left, right = numbers(left), numbers(right)
    is_matrix_algebra = {
        "*": left.size != 1 and right.size != 1,
        "/": right.size != 1,
        "^": left.size != 1 or right.size != 1,
    }
    if is_matrix_algebra.get(operator):
        raise MatlabError(f"{operator} between matrices is not supported; for element by element, write .{operator}")
    try:
        rows, columns = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise MatlabError(f"the sizes {_size(left)} and {_size(right)} do not agree") from None
    require_size(rows * columns)
    with np.errstate(all="ignore"):  # 1/0 is Inf, as in MATLAB; a NaN is refused when the tables are read
        return OPERATORS[operator.lstrip(".")](left, right)


def make_range(start: float, step: float, stop: float) -> np.ndarray:
    steps = max((stop - start) / step + 1e-10, -1.0) if step else -1.0
    require_size(steps)
    return (start + step * np.arange(np.floor(steps) + 1)).reshape(1, -1)


def side_by_side(parts: list[Any]) -> np.ndarray:
    parts = [part for part in parts if numbers(part).size]
    if len({len(part) for part in parts}) > 1:
        raise MatlabError("the parts of this row differ in height")
    require_size(sum(part.size for part in parts))
    return np.hstack(parts) if parts else np.zeros((0, 0))


def read_part(matrix: np.ndarray, subscripts: list[np.ndarray | None]) -> np.ndarray:
    rows, columns = _positions(matrix, subscripts)
    _require_inside(matrix, rows, columns)
    return matrix[np.ix_(rows, columns)]


def with_part(matrix: np.ndarray, subscripts: list[np.ndarray | None], value: np.ndarray) -> np.ndarray:
    """A copy of the matrix with one part replaced. It grows to hold that part, as in MATLAB."""
    rows, columns = _positions(matrix, subscripts)
    shape = (len(rows), len(columns))
    if 1 in shape and 1 in value.shape and value.size == len(rows) * len(columns):
        value = value.reshape(shape)
    if value.size != 1 and value.shape != shape:
        raise MatlabError(f"the left side is {shape[0]} by {shape[1]}, and the right side is {_size(value)}")
    height, width = max(len(matrix), rows.max(initial=-1) + 1), max(matrix.shape[1], columns.max(initial=-1) + 1)
    require_size(height * width)
    grown = np.zeros((height, width))
    grown[: len(matrix), : matrix.shape[1]] = matrix
    grown[np.ix_(rows, columns)] = value
    return grown


def without_part(matrix: np.ndarray, subscripts: list[np.ndarray | None]) -> np.ndarray:
    """The matrix after `matrix(rows, :) = []` or `matrix(:, columns) = []`."""
    rows, columns = _positions(matrix, subscripts)
    _require_inside(matrix, rows, columns)
    if len(subscripts) == 2 and subscripts[1] is None:
        return np.delete(matrix, rows, axis=0)
    if len(subscripts) == 2 and subscripts[0] is None:
        return np.delete(matrix, columns, axis=1)
    raise MatlabError("only whole rows or whole columns can be deleted")


def _positions(matrix: np.ndarray, subscripts: list[np.ndarray | None]) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns counted from 0. A subscript of None is a lone colon."""
    if len(subscripts) == 1 and subscripts[0] is not None and 1 in matrix.shape:
        subscripts = [scalar(1), *subscripts] if len(matrix) == 1 else [*subscripts, scalar(1)]
    if len(subscripts) != 2:
        raise MatlabError("a table takes two subscripts: (rows, columns)")
    positions = []
    for subscript, length in zip(subscripts, matrix.shape, strict=True):
        wanted = np.arange(1, length + 1) if subscript is None else subscript.ravel(order="F")
        if not ((wanted >= 1) & (wanted <= MOST_CELLS) & (wanted == np.floor(wanted))).all():
            raise MatlabError(f"rows and columns are whole numbers from 1 to {MOST_CELLS:,}")
        positions.append(wanted.astype(int) - 1)
    require_size(len(positions[0]) * len(positions[1]))
    return positions[0], positions[1]


def _require_inside(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    for noun, wanted, length in (("row", rows, len(matrix)), ("column", columns, matrix.shape[1])):
        if wanted.max(initial=-1) >= length:
            raise MatlabError(f"there is no {noun} {wanted.max() + 1}: the matrix is {_size(matrix)}")


def _size(matrix: np.ndarray) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"
