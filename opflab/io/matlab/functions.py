"""The functions of MATLAB that case files use. Each takes the budget and its arguments.

One that can give several answers returns a tuple of them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from opflab.io.matlab.budget import Budget, MatlabError
from opflab.io.matlab.types import Struct, Value
from opflab.io.matlab.values import array, combine, joined, numbers, scalar, single, text

Function = Callable[..., Any]
SORTING = 20  # sorting a number takes about as long as making this many


def _each(function: Function, budget: Budget, x: Value) -> np.ndarray:
    x = numbers(x)
    budget.make(x.size)
    budget.work(x.size / 200)
    answer = function(x)
    if (np.isnan(answer) & ~np.isnan(x)).any():
        raise MatlabError("its answer is not a real number")
    return answer


def _sizes(given: tuple[Value, ...]) -> tuple[int, int]:
    sizes = [single(size) for size in given] if len(given) != 1 else numbers(given[0]).flat[:3].tolist()
    if len(sizes) > 2 or not all(size % 1 == 0 and size < 1e9 for size in sizes):
        raise MatlabError("it takes one or two whole numbers for the size, within the limit of a billion")
    rows, columns = (sizes * 2 or [1, 1])[:2]
    return max(int(rows), 0), max(int(columns), 0)


def _filled(number: float, budget: Budget, *sizes: Value) -> np.ndarray:
    rows, columns = _sizes(sizes)
    budget.make(max(rows, 1) * max(columns, 1))
    return np.full((rows, columns), number)


def _repmat(budget: Budget, block: Value, first: Value, *more: Value) -> np.ndarray:
    rows, columns = _sizes((first, *more))
    budget.make(max(array(block).size, 1) * max(rows, 1) * max(columns, 1))
    return np.tile(array(block), (rows, columns))


def _linspace(budget: Budget, start: Value, stop: Value, count: Value) -> np.ndarray:
    budget.make(length := _sizes((count,))[0])
    return np.linspace(single(stop), single(start), length)[None, ::-1]  # a single point is the last one


def _reshape(budget: Budget, x: Value, rows: Value, columns: Value) -> np.ndarray:
    budget.make(array(x).size)
    return array(x).reshape([int(single(size)) if array(size).size else -1 for size in (rows, columns)], order="F")


def _shape(x: Value) -> tuple[int, ...]:
    return (1, 1) if isinstance(x, dict) else (min(len(x), 1), len(x)) if isinstance(x, str) else x.shape


def _size(budget: Budget, x: Value, dimension: Value | None = None) -> np.ndarray:
    return np.array([_shape(x)], dtype=float) if dimension is None else scalar(_shape(x)[_axis(x, dimension)])


def _axis(x: Value, dimension: Value | None) -> int:
    """By default, a row is taken along its length, and any other matrix column by column."""
    if dimension is not None and single(dimension) not in (1, 2):
        raise MatlabError("the dimension must be 1 or 2")
    return int(len(x) == 1) if dimension is None else int(single(dimension)) - 1


def _along(function: Function, budget: Budget, x: Value, dimension: Value | None = None) -> np.ndarray:
    x = numbers(x) if array(x).shape != (0, 0) or dimension is not None else np.zeros((0, 1))
    budget.make(x.size)
    axis = _axis(x, dimension)
    return function(x, axis=axis) if function is np.cumsum else function(x, axis=axis, keepdims=True)


def _extreme(
    name: str, budget: Budget, x: Value, other: Value | None = None, dimension: Value | None = None
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    if other is not None and dimension is None:
        return combine(x, name, other, budget)
    x = array(x)
    if not numbers(x).size:
        return x, x
    best = _along((np.fmax if name == "max" else np.fmin).reduce, budget, x, dimension)
    return best, (x == best).argmax(axis=_axis(x, dimension), keepdims=True) + 1.0


def _sort(budget: Budget, x: Value, direction: Value = "ascend") -> tuple[np.ndarray, np.ndarray]:
    keys, axis = _sortable(x, budget), _axis(x, None)
    if text(direction) not in ("ascend", "descend"):
        raise MatlabError("the direction must be 'ascend' or 'descend'")
    order = np.argsort(keys if direction == "ascend" else -keys, axis, kind="stable")
    return np.take_along_axis(keys, order, axis), order + 1.0


def _sortable(x: Value, budget: Budget) -> np.ndarray:
    x = numbers(x)
    budget.make(2 * x.size)
    budget.work(x.size * SORTING / 1000)
    return x


def _like(x: np.ndarray, entries: np.ndarray) -> np.ndarray:
    return entries.astype(float).reshape((1, -1) if len(x) == 1 else (-1, 1))


def _as_sets(function: Function, budget: Budget, *sets: Value) -> np.ndarray:
    matrices = [_sortable(members, budget) for members in sets]
    entries = function(*matrices)
    return _like(max(matrices[:1] if function is np.setdiff1d else matrices, key=len), entries)


def _find(budget: Budget, x: Value, count: Value | None = None) -> np.ndarray:
    x = numbers(x)
    budget.make(x.size)
    return _like(x, np.flatnonzero(x.T)[: None if count is None else _sizes((count,))[0]] + 1)


def _ismember(budget: Budget, x: Value, among: Value) -> tuple[np.ndarray, np.ndarray]:
    known, first = np.unique(np.r_[_sortable(among, budget).ravel(order="F"), np.nan], return_index=True)
    at = np.searchsorted(known, _sortable(x, budget))
    return (is_in := known[at] == x), is_in * (first[at] + 1.0)


def _strcmp(budget: Budget, first: Value, second: Value) -> np.ndarray:
    cells, word = (first, second) if isinstance(second, str) else (second, first)
    if not isinstance(cells, np.ndarray) or cells.dtype != object:
        return scalar(isinstance(cells, str) and cells == text(word))
    budget.work(cells.size / 50)
    return np.array([isinstance(one, str) and one == text(word) for one in cells.flat], bool).reshape(cells.shape)


def _num2str(budget: Budget, x: Value) -> str:
    if single(x) % 1 or abs(single(x)) > 1e15:
        raise MatlabError("opflab turns only whole numbers into text")
    return str(int(single(x)))


def _rmfield(budget: Budget, structure: Value, field: Value) -> Struct:
    if not isinstance(structure, dict) or text(field) not in structure:
        raise MatlabError("there is no such field")
    return {name: value for name, value in structure.items() if name != field}


def _operator(operator: str, budget: Budget, left: Value, right: Value) -> np.ndarray:
    return combine(left, operator, right, budget)


ON_EACH: dict[str, Function] = {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "not": np.logical_not}
ON_EACH |= {name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "exp", "log", "log10", "sign")}
ON_EACH |= {name: getattr(np, name) for name in ("floor", "ceil", "fix", "deg2rad", "rad2deg", "isnan", "isinf")}
ON_EACH |= {
    "isfinite": np.isfinite,
    "round": lambda x: np.sign(x) * np.floor(abs(x) + 0.5),  # halves go away from zero
    "logical": lambda x: x != 0,
    "double": lambda x: x,
    "sind": lambda x: np.sin(np.radians(x)),
    "cosd": lambda x: np.cos(np.radians(x)),
    "tand": lambda x: np.tan(np.radians(x)),
    "acosd": lambda x: np.degrees(np.arccos(x)),
}
FILLINGS = {"zeros": 0.0, "ones": 1.0, "pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
FILLINGS |= {"true": True, "false": False}

FUNCTIONS: dict[str, Function] = {name: partial(_each, function) for name, function in ON_EACH.items()}
FUNCTIONS |= {name: partial(_filled, number) for name, number in FILLINGS.items()}
FUNCTIONS |= {name: partial(_along, getattr(np, name)) for name in ("sum", "prod", "mean", "any", "all", "cumsum")}
FUNCTIONS |= {name: partial(_extreme, name) for name in ("max", "min")}
FUNCTIONS |= {name: partial(_operator, name) for name in ("mod", "rem")}
FUNCTIONS |= {
    "unique": partial(_as_sets, lambda x: np.unique(x)),
    "setdiff": partial(_as_sets, np.setdiff1d),
    "union": partial(_as_sets, np.union1d),
    "intersect": partial(_as_sets, lambda x, y: np.intersect1d(x, y)),
    "size": _size,
    "numel": lambda budget, x: scalar(float(np.prod(_shape(x)))),
    "length": lambda budget, x: scalar(max(_shape(x)) if min(_shape(x)) else 0),
    "isempty": lambda budget, x: scalar(0 in _shape(x)),
    "isfield": lambda budget, x, field: scalar(isinstance(x, dict) and text(field) in x),
    "nnz": lambda budget, x: scalar(_find(budget, x).size),
    "vertcat": lambda budget, *parts: joined(list(parts), 0, budget),
    "horzcat": lambda budget, *parts: joined(list(parts), 1, budget),
    "struct": lambda budget: {},
    "repmat": _repmat,
    "linspace": _linspace,
    "reshape": _reshape,
    "sort": _sort,
    "find": _find,
    "ismember": _ismember,
    "strcmp": _strcmp,
    "num2str": _num2str,
    "rmfield": _rmfield,
}
