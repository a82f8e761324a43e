"""A model whose large constraints get their coefficients in bulk, with no Pyomo expression for each row.

It is an ordinary model in every other way: a row writes its expression when something first asks for it.
"""

import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData

from opflab.solvers.polynomials import Terms
from opflab.solvers.tracing import Polynomial, Relation, RowsDifferError, Uneven, trace

WORTHWHILE = 40  # rows in a constraint
MOST_GROUPS = 40
FEW = 8  # rows in a group, which are quicker one by one


class Bulk(NamedTuple):
    """The rows of one constraint, as `Terms.add` would read them one after another."""

    rows: list[Any]
    numbers: np.ndarray  # each row's lower bound, upper bound and constant
    terms: Terms
    counts: np.ndarray  # of each row's linear terms, and of its quadratic ones


class BulkRow(ConstraintData):
    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name != "_expr":
            raise AttributeError(name)
        parent = self.parent_component()
        super().set_value(_called(parent._bulk_rule, parent.parent_block(), self.index()))
        return self._expr

    def set_value(self, expr: Any) -> None:
        bulks = vars(self.model()).get("bulks", [])
        bulks[:] = [bulk for bulk in bulks if bulk.rows[0].parent_component() is not self.parent_component()]
        super().set_value(expr)


class BulkModel(pyo.ConcreteModel):
    """No named expression may change before `read_model` has taken its `bulks`. It cannot be pickled."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name)
        self.bulks: list[Bulk] = []

    def Constraint(self, *sets: Any, **keywords: Any) -> Callable[[Any], Any]:
        """The decorator `@m.Constraint(...)`."""

        def declare(rule: Any) -> Any:
            if prod(map(len, sets)) >= WORTHWHILE:
                self.add_component(rule.__name__, part := pyo.Constraint(*sets, **keywords))
                if self._filled_in_bulk(part, rule, list(part.index_set())):
                    return rule
                self.del_component(part)
            self.add_component(rule.__name__, pyo.Constraint(*sets, rule=rule, **keywords))
            return rule

        return declare

    def _filled_in_bulk(self, part: Any, rule: Any, keys: list[Any]) -> bool:
        try:
            with np.errstate(all="raise", under="ignore"):
                groups = list(_groups(rule, self, keys))
        except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError):
            return False  # Pyomo takes anything, or says what is wrong with it
        if groups:
            places, numbers, terms, counts = _in_order(groups)
            part._bulk_rule, parent = rule, weakref.ref(part)
            for key in map(keys.__getitem__, places.tolist()):
                row = part._data[key] = BulkRow.__new__(BulkRow)
                row._component, row._index, row._active = parent, key, True
            self.bulks.append(Bulk(list(part._data.values()), numbers, terms, counts))
        return True


def _called(rule: Any, model: Any, key: Any) -> Any:
    return rule(model, *key) if isinstance(key, tuple) else rule(model, key)


def _groups(rule: Any, model: Any, keys: list[Any]) -> Iterator[tuple[list[int], Relation]]:
    """Places among the keys, and the relation that holds there. Each is tested against what Pyomo makes of one row."""
    waiting = [list(range(len(keys)))]
    while waiting:
        places = waiting.pop()
        if len(places) < FEW:
            yield from (([n], one) for n in places if (one := _one_row(rule, model, keys[n])))
            continue
        try:
            relation = trace(rule, model, [keys[n] for n in places])
        except RowsDifferError as error:
            by_value = defaultdict(list)
            for n, value in zip(places, error.values, strict=True):
                by_value[value].append(n)
            if not 1 < len(by_value) <= max(MOST_GROUPS, len(keys) // (4 * FEW)):
                raise ValueError("too few rows are alike") from None
            waiting += by_value.values()
            continue
        n = _longest(relation) if isinstance(relation, Relation) else 0
        sample = _one_row(rule, model, keys[places[n]])
        if relation is pyo.Constraint.Skip and not sample:
            continue
        if not (sample and isinstance(relation, Relation) and _agree(_row(relation, n), _row(sample, 0))):
            raise ValueError("the rule treats a column otherwise than one value")
        yield places, relation


def _one_row(rule: Any, model: Any, key: Any) -> Relation | None:
    if (written := _called(rule, model, key)) is pyo.Constraint.Skip:
        return None
    lower, body, upper = ConstraintData(written).to_bounded_expression(evaluate_bounds=True)
    constant = (terms := Terms()).add(body, 1.0)
    linear, quadratic = (
        zip(terms.linear, terms.variables, strict=True),
        zip(terms.quadratic, terms.first, terms.second, strict=True),
    )
    body = Polynomial(constant, list(linear), list(quadratic))
    return Relation(-np.inf if lower is None else lower, body, np.inf if upper is None else upper)


def _longest(relation: Relation) -> int:
    """The row with the most terms, in which a loop that was run wrongly would show."""
    owners = [c.owners for c, *_ in relation.body.linear if isinstance(c, Uneven)]
    return int(np.bincount(np.concatenate(owners)).argmax()) if owners else 0


def _row(relation: Relation, n: int) -> tuple[list[float], list[int]]:
    """Its numbers, and the ids of its variables."""

    def at(values: Any, place: Any) -> Any:
        return values[place] if isinstance(values, np.ndarray) else values

    lower, body, upper = relation
    numbers, ids = [at(lower, n), at(upper, n), at(body.constant, n)], []
    for c, *variables in body.linear + body.quadratic:
        values, places = (c.values, np.flatnonzero(c.owners == n)) if isinstance(c, Uneven) else (c, [n])
        for place in (place for place in places if at(values, place)):
            numbers.append(at(values, place))
            ids += [id(at(variable, place)) for variable in variables]
    return numbers, ids


def _agree(ours: tuple[list[float], list[int]], theirs: tuple[list[float], list[int]]) -> bool:
    pairs = zip(ours[0], theirs[0], strict=True)
    return ours[1] == theirs[1] and all(a == b or abs(a - b) <= 1e-12 * abs(b) < np.inf for a, b in pairs)


def _in_order(groups: list[tuple[list[int], Relation]]) -> tuple[np.ndarray, np.ndarray, Terms, np.ndarray]:
    """The places of the rows, and the other fields of their `Bulk`."""
    places = np.sort(np.concatenate([some for some, _ in groups]))
    numbers = np.empty((len(places), 3))
    linear: list[tuple[Any, ...]] = []
    quadratic: list[tuple[Any, ...]] = []
    for some, (lower, body, upper) in groups:
        rows = np.searchsorted(places, some)
        numbers[rows, 0], numbers[rows, 1], numbers[rows, 2] = lower, upper, body.constant
        for found, part in ((linear, body.linear), (quadratic, body.quadratic)):
            found += [(rows[c.owners], c.values, *x) if isinstance(c, Uneven) else (rows, c, *x) for c, *x in part]
    terms = Terms()
    linear_counts, terms.linear, terms.variables = _by_row(linear, len(places), 1)
    quadratic_counts, terms.quadratic, terms.first, terms.second = _by_row(quadratic, len(places), 2)
    return places, numbers, terms, np.array([linear_counts, quadratic_counts]).T


def _by_row(terms: list[tuple[Any, ...]], count: int, degree: int) -> list[Any]:
    """From (rows, coefficients, variables...): the number of terms in each row, and lists in the order of the rows."""
    size, start = sum(len(rows) for rows, *_ in terms), 0
    columns = np.empty(size, dtype=int), np.empty(size), *np.empty((degree, size), dtype=object)
    for term in terms:
        for column, entries in zip(columns, term, strict=True):
            column[start if len(term[0]) == 1 else slice(start, start + len(term[0]))] = _single(entries)
        start += len(term[0])
    used = np.flatnonzero(columns[1])
    order = used[np.argsort(columns[0][used], kind="stable")]
    return [np.bincount(columns[0][used], minlength=count), *(column[order].tolist() for column in columns[1:])]


def _single(entries: Any) -> Any:
    return entries[0] if isinstance(entries, np.ndarray) and len(entries) == 1 else entries
