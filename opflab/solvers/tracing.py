"""Runs a constraint's rule once for many rows, with a column of values in the place of each value.

The rule is the builder's own. Where it takes a decision on which the rows differ, they are split into groups, and it
runs again for each. What it returns is a polynomial whose coefficients are arrays, and so are its variables' ids.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import chain, repeat
from types import CellType, FunctionType
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.core.expr.numvalue import NumericValue

from opflab.solvers.polynomials import NotQuadraticError, Packed, Terms, ids_of

NUMBERS = {int, float, np.float64}


class RowsDifferError(Exception):
    """The rule needs one value, and the rows have these."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values


class Relation(NamedTuple):
    lower: Any
    body: "Polynomial"
    upper: Any


def trace(rule: Any, model: Any, keys: list[Any]) -> Any:
    """What the rule returns for all of these keys at once."""
    cells = tuple(CellType(_shared(cell.cell_contents, len(keys))) for cell in rule.__closure__ or ())
    copy = FunctionType(rule.__code__, rule.__globals__, None, rule.__defaults__, cells)
    parts = zip(*keys, strict=True) if isinstance(keys[0], tuple) else [keys]
    found = copy(_shared(model, len(keys)), *(_gathered(list(part)) for part in parts))
    return Relation(_plain(found[0]), found[1], _plain(found[2])) if isinstance(found, tuple) else found


def _gathered(values: list[Any]) -> Any:
    """One thing that stands for a value in each row."""
    kinds = set(map(type, values))
    if len(kinds) > 1 and not kinds <= NUMBERS:
        raise RowsDifferError([float if type(value) in NUMBERS else type(value) for value in values])
    if kinds == {VarData}:
        return Polynomial(0.0, [(1.0, ids_of(values))], [])
    if any(issubclass(kind, NumericValue) for kind in kinds):
        raise TypeError("expressions that are not the entries of one component")
    is_simple = kinds <= NUMBERS or kinds <= {str, bool, type(None)}
    if is_simple and values[0] == values[-1] and values.count(values[0]) == len(values):
        return values[0]
    return Column(values)


def _plain(value: Any) -> Any:
    return value.array if isinstance(value, Column) else value


def _elementwise(operation: Callable[[Any, Any], Any], is_reflected: bool = False) -> Any:
    def method(self: "Column", other: Any) -> Any:
        if isinstance(other, Polynomial):
            return NotImplemented
        return Column(operation(_plain(other), self.array) if is_reflected else operation(self.array, _plain(other)))

    return method


class Column:
    """A number, a label or a record for each row."""

    def __init__(self, values: list[Any] | np.ndarray) -> None:
        vars(self)["array" if isinstance(values, np.ndarray) else "as_list"] = values

    @cached_property
    def as_list(self) -> list[Any]:
        return self.array.tolist()

    @cached_property
    def array(self) -> np.ndarray:
        kind = float if type(self.as_list[0]) in NUMBERS else object
        return np.fromiter(self.as_list, dtype=kind, count=len(self.as_list))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = vars(self)[name] = _gathered(list(map(operator.attrgetter(name), self.as_list)))
        return found

    def __iter__(self) -> Iterator[Any]:
        if isinstance(self.as_list[0], tuple):
            return (_gathered(list(field)) for field in zip(*self.as_list, strict=True))
        owners = np.repeat(np.arange(len(self.as_list)), list(map(len, self.as_list)))
        return iter([Items(list(chain.from_iterable(self.as_list)), owners)] * bool(len(owners)))

    def _common(self, convert: Callable[[Any], Any]) -> Any:
        values = list(map(convert, self.as_list))
        if values.count(values[0]) < len(values):
            raise RowsDifferError(values)
        return values[0]

    def __bool__(self) -> bool:
        return self._common(bool)

    def __float__(self) -> float:
        return self._common(float)

    def __format__(self, how: str) -> str:
        return self._common(lambda value: format(value, how))

    def __neg__(self) -> "Column":
        return Column(-self.array)

    __array_ufunc__ = None  # so that a numpy number leaves the operation to this class
    __add__, __radd__ = _elementwise(operator.add), _elementwise(operator.add, True)
    __sub__, __rsub__ = _elementwise(operator.sub), _elementwise(operator.sub, True)
    __mul__, __rmul__ = _elementwise(operator.mul), _elementwise(operator.mul, True)
    __truediv__, __rtruediv__ = _elementwise(operator.truediv), _elementwise(operator.truediv, True)
    __pow__, __eq__, __ne__ = _elementwise(operator.pow), _elementwise(operator.eq), _elementwise(operator.ne)
    __lt__, __le__ = _elementwise(operator.lt), _elementwise(operator.le)
    __gt__, __ge__ = _elementwise(operator.gt), _elementwise(operator.ge)


class Items:
    """What a loop sees of each row's list, such as its branches: all items at once. They can only index a variable."""

    def __init__(self, keys: list[Any], owners: np.ndarray) -> None:
        self.keys, self.owners = keys, owners

    def __eq__(self, other: object) -> bool:
        raise TypeError("a loop that tells its items apart")


class Uneven:
    """The coefficients of terms of which a row may have any number. `owners` has the row of each."""

    __array_ufunc__ = None

    def __init__(self, values: Any, owners: np.ndarray) -> None:
        self.values, self.owners = values, owners

    def __rmul__(self, factor: Any) -> "Uneven":
        return Uneven(self.values * (factor[self.owners] if isinstance(factor, np.ndarray) else factor), self.owners)


class Shared:
    """What is the same for all rows, such as the model or a dictionary. It can be indexed by columns."""

    __slots__ = ("_attributes", "_count", "_seen", "_whole")  # so that vars() reaches the whole's own

    def __init__(self, whole: Any, count: int) -> None:
        self._whole, self._count = whole, count
        self._attributes: dict[str, Any] = {}
        self._seen: dict[int, tuple[Any, Any]] = {}  # under the id of a key: that key, and what it gave

    def __getattr__(self, name: str) -> Any:
        if name not in self._attributes:
            found = getattr(self._whole, name)
            self._attributes[name] = found if name == "__dict__" else _shared(found, self._count)
        return self._attributes[name]

    def __getitem__(self, key: Any) -> Any:
        if id(key) not in self._seen:
            self._seen[id(key)] = key, self._look_up(key)
        return self._seen[id(key)][1]

    def _look_up(self, key: Any) -> Any:
        whole = self._whole
        if isinstance(items := key[0] if isinstance(key, tuple) else key, Items):
            keys = zip(items.keys, *map(repeat, key[1:])) if isinstance(key, tuple) else items.keys  # noqa: B905
            return _of_variables(whole, keys, Uneven(1.0, items.owners))
        if isinstance(whole, IndexedVar):
            return _of_variables(whole, self._keys(key), 1.0)
        if isinstance(whole, IndexedExpression):
            return _of_named_expressions(whole, self._keys(key))
        entries = getattr(whole, "_data", whole)  # a Pyomo component's own dictionary is much quicker
        return _gathered(list(map(entries.__getitem__, self._keys(key))))

    def __contains__(self, key: Any) -> bool:
        entries = getattr(self._whole, "_data", self._whole)
        return bool(Column(list(map(entries.__contains__, self._keys(key)))))

    def __bool__(self) -> bool:
        return bool(self._whole)

    def _keys(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return zip(*map(self._keys, key), strict=True)
        return key.as_list if isinstance(key, Column) else repeat(key, self._count)


def _shared(value: Any, count: int) -> Any:
    return value if isinstance(value, int | float | str | FunctionType | partial | None) else Shared(value, count)


class Polynomial:
    """For each row: a constant, terms (coefficient, variable), and terms (coefficient, variable, variable)."""

    __array_ufunc__ = None

    def __init__(self, constant: Any, linear: list[Any], quadratic: list[Any]) -> None:
        self.constant, self.linear, self.quadratic = constant, linear, quadratic

    def __add__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial):
            return Polynomial(self.constant + _plain(other), self.linear, self.quadratic)
        return Polynomial(self.constant + other.constant, self.linear + other.linear, self.quadratic + other.quadratic)

    def __mul__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial):
            factor = _plain(other)
            linear, quadratic = ([(factor * c, *rest) for c, *rest in part] for part in (self.linear, self.quadratic))
            return Polynomial(factor * self.constant, linear, quadratic)
        is_uneven = any(isinstance(c, Uneven) for c, _ in self.linear + other.linear)
        if is_uneven or self.quadratic or other.quadratic or np.any(self.constant) or np.any(other.constant):
            raise NotQuadraticError
        return Polynomial(0.0, [], [(c * d, x, y) for c, x in self.linear for d, y in other.linear])

    def __pow__(self, exponent: Any) -> "Polynomial":
        return self * self if exponent == 2 else NotImplemented

    def __neg__(self) -> "Polynomial":
        return self * -1.0

    def __sub__(self, other: Any) -> "Polynomial":
        return self + -other

    def __rsub__(self, other: Any) -> "Polynomial":
        return -self + other

    def __eq__(self, other: Any) -> Any:
        _, body, side = self <= other
        return Relation(side, body, side)

    def __le__(self, other: Any) -> Relation:
        is_number = not isinstance(other, Polynomial)
        return Relation(-np.inf, self, _plain(other)) if is_number else Relation(-np.inf, self - other, 0.0)

    def __ge__(self, other: Any) -> Relation:
        return other <= self if isinstance(other, Polynomial) else Relation(_plain(other), self, np.inf)

    __radd__, __rmul__ = __add__, __mul__


def _of_variables(variable: Any, keys: Iterable[Any], coefficient: Any) -> Polynomial:
    if not isinstance(variable, IndexedVar):
        raise TypeError("a loop over what is no variable")
    ids = np.fromiter(map(id, map(variable._data.__getitem__, keys)), dtype=np.int64)
    return Polynomial(0.0, [(coefficient, ids)], [])


def _of_named_expressions(expression: Any, keys: Iterable[Any]) -> Polynomial:
    """The whole component is read once, however many rows and constraints hold it."""
    if "_as_read" not in vars(expression):
        expression._as_read = _read(expression)
    places, constants, terms = expression._as_read
    chosen = np.fromiter(map(places.__getitem__, keys), dtype=int)

    def of_rows(all_counts: np.ndarray, *columns: np.ndarray) -> list[Any]:
        if not len(columns[0]):
            return []
        counts = all_counts[chosen]
        owners = np.repeat(np.arange(len(chosen)), counts)
        picks = np.arange(len(owners)) + (np.cumsum(all_counts)[chosen] - np.cumsum(counts))[owners]
        coefficients, *variables = (column[picks] for column in columns)
        return [(coefficients if (counts == 1).all() else Uneven(coefficients, owners), *variables)]

    return Polynomial(constants[chosen], of_rows(*terms[:3]), of_rows(*terms[3:]))


def _read(expression: Any) -> tuple[dict[Any, int], np.ndarray, Packed]:
    """Each entry's place, the constants, and the terms."""
    terms, constants = Terms(), []
    for entry in expression._data.values():
        constants.append(terms.add(entry.expr, 1.0))
        terms.end_row()
    places = {key: n for n, key in enumerate(expression._data)}
    return places, np.array(constants, dtype=float), terms.packed()
