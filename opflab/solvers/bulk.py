"""A model whose large constraints get their coefficients in bulk, with no Pyomo expression for each row.

It is an ordinary model in every other way: a row writes its expression when something first asks for it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from math import prod
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData, IndexedExpression
from pyomo.core.base.param import IndexedParam

from opflab.solvers.lazy_rows import Bulk, BulkConstraint, called
from opflab.solvers.polynomials import Packed, Terms
from opflab.solvers.tracing import Polynomial, Relation, RowsDifferError, Uneven, trace

WORTHWHILE = 30  # rows in a constraint
MOST_GROUPS = 40
FEW = 8  # rows in a group, which are quicker one by one


class BulkModel(pyo.ConcreteModel):
    """No named expression may change once a constraint holds it. It cannot be pickled."""

    def add_component(self, name: str, part: Any) -> None:
        """A dictionary of a builder's own numbers or expressions is taken as it is. Pyomo would test each entry."""
        if not (type(part) in (IndexedParam, IndexedExpression) and part._rule and part._rule.contains_indices()):
            return super().add_component(name, part)
        given, part._rule = part._rule, None
        super().add_component(name, part)
        for key in given.indices():
            entry = given(self, key)
            if type(part) is IndexedExpression:
                entry = ExpressionData(entry, part)
                entry._index = key
            part._data[key] = entry
        return None

    def Constraint(self, *sets: Any, **keywords: Any) -> Callable[[Any], Any]:
        """The decorator `@m.Constraint(...)`."""

        def declare(rule: Any) -> Any:
            if prod(map(len, sets)) >= WORTHWHILE:
                self.add_component(rule.__name__, part := BulkConstraint(*sets, **keywords))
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
            part.fill(rule, _in_order(groups, keys))
        return True


def is_hidden(model: Any) -> bool:
    """From the user, who therefore cannot have changed it, and will not read it."""
    return isinstance(model, BulkModel)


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
    if (written := called(rule, model, key)) is pyo.Constraint.Skip:
        return None
    lower, body, upper = ConstraintData(written).to_bounded_expression(evaluate_bounds=True)
    constant = (terms := Terms()).add(body, 1.0)
    linear = list(zip(terms.linear, map(id, terms.variables), strict=True))
    quadratic = list(zip(terms.quadratic, map(id, terms.first), map(id, terms.second), strict=True))
    body = Polynomial(constant, linear, quadratic)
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
            ids += [at(variable, place) for variable in variables]
    return numbers, ids


def _agree(ours: tuple[list[float], list[int]], theirs: tuple[list[float], list[int]]) -> bool:
    pairs = zip(ours[0], theirs[0], strict=True)
    return ours[1] == theirs[1] and all(a == b or abs(a - b) <= 1e-12 * abs(b) < np.inf for a, b in pairs)


def _in_order(groups: list[tuple[list[int], Relation]], keys: list[Any]) -> Bulk:
    places = np.sort(np.concatenate([some for some, _ in groups]))
    numbers = np.empty((3, len(places)))
    linear: list[tuple[Any, ...]] = []
    quadratic: list[tuple[Any, ...]] = []
    for some, (lower, body, upper) in groups:
        rows = np.searchsorted(places, some)
        numbers[0, rows], numbers[1, rows], numbers[2, rows] = lower, upper, body.constant
        for found, part in ((linear, body.linear), (quadratic, body.quadratic)):
            found += [(rows[c.owners], c.values, *x) if isinstance(c, Uneven) else (rows, c, *x) for c, *x in part]
    terms = Packed(*_by_row(linear, len(places), 1), *_by_row(quadratic, len(places), 2))
    used = keys if len(places) == len(keys) else [keys[n] for n in places.tolist()]
    return Bulk(used, numbers[0], numbers[1], numbers[2], terms)


def _by_row(terms: list[tuple[Any, ...]], count: int, degree: int) -> list[np.ndarray]:
    """From (rows, coefficients, variables...): the number of terms in each row, and the rest in the rows' order."""
    size, start = sum(len(rows) for rows, *_ in terms), 0
    columns = np.empty(size, dtype=int), np.empty(size), *np.empty((degree, size), dtype=np.int64)
    if not size:
        return [np.zeros(count, dtype=int), *columns[1:]]
    for term in terms:
        for column, entries in zip(columns, term, strict=True):
            column[start : start + len(term[0])] = entries
        start += len(term[0])
    used = np.flatnonzero(columns[1])
    order = used[np.argsort(columns[0][used], kind="stable")]
    return [np.bincount(columns[0][used], minlength=count), *(column[order] for column in columns[1:])]
