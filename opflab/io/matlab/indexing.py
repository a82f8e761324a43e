"""Reads, changes and deletes a part of a matrix. A subscript of None is a lone colon."""

import numpy as np

from opflab.io.matlab.budget import Budget, MatlabError
from opflab.io.matlab.values import numbers, shape_of

Subscripts = list[np.ndarray | None]
HIGHEST = 10**9


def read_part(matrix: np.ndarray, subscripts: Subscripts, budget: Budget) -> np.ndarray:
    if len(subscripts) != 1:
        rows, columns = _rows_and_columns(matrix, subscripts, budget)
        _require_inside(matrix, rows, columns)
        return matrix[rows[:, None], columns]
    (subscript,), wanted = subscripts, _positions(subscripts[0], matrix.size, budget)
    _require_inside(matrix, wanted)
    found = matrix.T.flat[wanted]  # one subscript counts down the columns
    if subscript is None:
        return found.reshape(-1, 1)
    if 1 in matrix.shape and matrix.size != 1 and 1 in subscript.shape:  # a row stays a row
        return found.reshape((1, -1) if len(matrix) == 1 else (-1, 1))
    if subscript.dtype == bool:
        return found.reshape((1, -1) if len(subscript) == 1 else (-1, 1))
    return found.reshape(subscript.shape, order="F")


def with_part(matrix: np.ndarray, subscripts: Subscripts, value: np.ndarray, budget: Budget) -> np.ndarray:
    """It is changed in place, unless it has to grow."""
    if matrix.size and (matrix.dtype == object) != (value.dtype == object):
        raise MatlabError("a cell array takes only cells, such as {'text'}, and a matrix takes only numbers")
    if len(subscripts) == 1:
        rows, columns = _from_one_subscript(matrix, subscripts[0], budget)
        shape: tuple[int, ...] = (len(rows),)
    else:
        sized = value if matrix.shape == (0, 0) else matrix  # in a new matrix, a colon is as long as the value
        rows, columns = _rows_and_columns(sized, subscripts, budget)
        rows, shape = rows[:, None], (len(rows), len(columns))
    if value.size != 1 and value.shape != shape:
        if value.size != np.prod(shape) or not (len(shape) == 1 or (1 in shape and 1 in value.shape)):
            left = f"{shape[0]} long" if len(shape) == 1 else " by ".join(map(str, shape))
            raise MatlabError(f"the left side is {left}, and the right side is {shape_of(value)}")
        value = value.reshape(shape, order="F")
    height, width = max(len(matrix), _highest(rows) + 1), max(matrix.shape[1], _highest(columns) + 1)
    kind = np.result_type(matrix, value) if matrix.size else value.dtype
    if (height, width) != matrix.shape or kind != matrix.dtype:
        budget.make(height * width)
        grown = np.full((height, width), "" if kind.kind == "O" else 0, dtype=kind)
        grown[: len(matrix), : matrix.shape[1]] = matrix
        matrix = grown
    matrix[rows, columns] = value.ravel() if value.size == 1 else value
    return matrix


def without_part(matrix: np.ndarray, subscripts: Subscripts, budget: Budget) -> np.ndarray:
    """The matrix after `matrix(rows, :) = []`, `matrix(:, columns) = []` or `vector(entries) = []`."""
    budget.make(matrix.size)
    if len(subscripts) == 1:
        _require_inside(matrix, wanted := _positions(subscripts[0], matrix.size, budget))
        if 1 in matrix.shape or not len(wanted):
            return np.delete(matrix, wanted, axis=int(len(matrix) == 1))
    else:
        rows, columns = _rows_and_columns(matrix, subscripts, budget)
        _require_inside(matrix, rows, columns)
        if subscripts[1] is None or (subscripts[0] is not None and len(set(columns.tolist())) == matrix.shape[1]):
            return np.delete(matrix, rows, axis=0)
        if len(set(rows.tolist())) == len(matrix):
            return np.delete(matrix, columns, axis=1)
    raise MatlabError("only whole rows or whole columns can be deleted")


def _positions(subscript: np.ndarray | None, length: int, budget: Budget) -> np.ndarray:
    """Counted from 0."""
    if subscript is None:
        budget.make(length)
        return np.arange(length)
    if subscript.size == 1 and subscript.dtype == float and 1 <= (one := subscript.item()) <= HIGHEST and not one % 1:
        return np.array([int(one) - 1])
    budget.make(subscript.size)
    if subscript.dtype == bool:
        return np.flatnonzero(subscript.ravel(order="F"))
    wanted = numbers(subscript).ravel(order="F")
    if not ((wanted >= 1) & (wanted <= HIGHEST) & (wanted == np.floor(wanted))).all():
        raise MatlabError(f"rows and columns are whole numbers from 1 to the limit of {HIGHEST:,}")
    return wanted.astype(int) - 1


def _rows_and_columns(matrix: np.ndarray, subscripts: Subscripts, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    if len(subscripts) != 2:
        raise MatlabError("a table takes two subscripts: (rows, columns)")
    rows, columns = (_positions(one, length, budget) for one, length in zip(subscripts, matrix.shape, strict=True))
    budget.make(len(rows) * len(columns))
    return rows, columns


def _from_one_subscript(matrix: np.ndarray, subscript: np.ndarray | None, budget: Budget) -> tuple[np.ndarray, ...]:
    wanted = _positions(subscript, matrix.size, budget)
    if len(matrix) <= 1:  # a row grows to the right, and a column downwards
        return 0 * wanted, wanted
    if matrix.shape[1] == 1:
        return wanted, 0 * wanted
    _require_inside(matrix, wanted)
    return wanted % len(matrix), wanted // len(matrix)


def _highest(positions: np.ndarray) -> int:
    return int(positions.item() if positions.size == 1 else positions.max(initial=-1))


def _require_inside(matrix: np.ndarray, *wanted: np.ndarray) -> None:
    sizes = {"entry": matrix.size} if len(wanted) == 1 else dict(zip(("row", "column"), matrix.shape, strict=True))
    for (noun, length), positions in zip(sizes.items(), wanted, strict=True):
        if _highest(positions) >= length:
            raise MatlabError(f"there is no {noun} {positions.max() + 1}: the matrix is {shape_of(matrix)}")
