"""MATLAB's arithmetic, and checks on the type of a value."""

import numpy as np

from opflab.io.matlab.budget import Budget, MatlabError
from opflab.io.matlab.types import Value

OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
}
COMPARISONS |= {">": np.greater, ">=": np.greater_equal}
OPERATORS |= COMPARISONS | {"&": np.logical_and, "|": np.logical_or, "mod": np.mod, "rem": np.fmod}
OPERATORS |= {"max": np.fmax, "min": np.fmin}
LONGEST_TEXT = 1000


def scalar(number: float) -> np.ndarray:
    return np.array([[number]], dtype=bool if isinstance(number, bool | np.bool_) else float)


def array(value: Value) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise MatlabError("a number or a matrix is needed here")
    return value


def numbers(value: Value) -> np.ndarray:
    """True and false count as 1 and 0."""
    value = array(value)
    if value.dtype == object:
        raise MatlabError("a number or a matrix is needed here, and not a cell array")
    return value.astype(float, copy=False)


def single(value: Value) -> float:
    value = numbers(value)
    if value.size != 1 or not abs(number := float(value.item())) < np.inf:
        raise MatlabError("one finite number is needed here")
    return number


def text(value: Value) -> str:
    if not isinstance(value, str):
        raise MatlabError("text in quotes is needed here")
    return value


def is_true(value: Value) -> bool:
    value = numbers(value)
    if np.isnan(value).any():
        raise MatlabError("NaN is neither true nor false")
    return bool(value.size and value.all())


def cells_of(parts: list[Value]) -> np.ndarray:
    """Case files keep names in these. Any other entry would be of no use, and is left blank."""
    row = np.empty((1, len(parts)), dtype=object)
    row[0] = [part if isinstance(part, str) else None for part in parts]
    return row


def combine(left: Value, operator: str, right: Value, budget: Budget) -> np.ndarray:
    left, right = numbers(left), numbers(right)
    on_left, on_right = left.size != 1, right.size != 1
    if on_left or on_right:
        if operator == "*" and on_left and on_right:
            return _matrix_product(left, right, budget)
        if operator == "^" or (operator == "/" and on_right):
            raise MatlabError(
                f"{operator} between matrices is not supported; for element by element, write .{operator}"
            )
        try:
            rows, columns = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise MatlabError(f"the sizes {shape_of(left)} and {shape_of(right)} do not agree") from None
        budget.make(rows * columns)
    answer = OPERATORS[operator.lstrip(".")](left, right)  # 1/0 is Inf, as in MATLAB; a NaN is refused in the tables
    return np.where(right == 0, left, answer) if operator == "mod" else answer


def _matrix_product(left: np.ndarray, right: np.ndarray, budget: Budget) -> np.ndarray:
    if left.shape[1] != len(right):
        sizes = f"the sizes {shape_of(left)} and {shape_of(right)} do not agree"
        raise MatlabError(f"{sizes}; for element by element, write .*")
    budget.make(len(left) * right.shape[1])
    budget.work(left.size * right.shape[1] / 10_000)
    return left @ right


def make_range(start: float, step: float, stop: float, budget: Budget) -> np.ndarray:
    steps = max((stop - start) / step + 1e-10, -1.0) if step else -1.0
    budget.make(steps + 1)
    return (start + step * np.arange(np.floor(steps) + 1)).reshape(1, -1)


def joined(parts: list[Value], axis: int, budget: Budget) -> Value:
    """One below the other for the axis 0, and side by side for 1."""
    if axis and parts and all(isinstance(part, str) for part in parts):
        if sum(map(len, parts)) > LONGEST_TEXT:
            raise MatlabError(f"this text has more than {LONGEST_TEXT:,} letters, which is the limit")
        return "".join(map(text, parts))
    if len(parts) == 1:
        return parts[0]
    if any(isinstance(part, np.ndarray) and part.dtype == object for part in parts):
        parts = [part if _is_cells_or_empty(part) else cells_of([part]) for part in parts]
    filled = [part for part in map(array, parts) if part.size]
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise MatlabError("the parts of this row differ in height" if axis else "these rows differ in length")
    budget.make(sum(part.size for part in filled))
    return np.concatenate(filled, axis) if filled else np.zeros((0, 0))


def _is_cells_or_empty(value: Value) -> bool:
    return isinstance(value, np.ndarray) and (value.dtype == object or not value.size)


def shape_of(matrix: np.ndarray) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"
