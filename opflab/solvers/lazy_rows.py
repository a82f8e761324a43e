"""Constraints whose coefficients are known already. Their rows are made only when something asks for them."""

import weakref
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint

from opflab.solvers.polynomials import Packed


class Bulk(NamedTuple):
    """The rows of one constraint, as they would be read one after another."""

    keys: list[Any]
    lower: np.ndarray
    upper: np.ndarray
    constants: np.ndarray
    terms: Packed


class BulkRow(ConstraintData):
    """Its name is often all that is wanted, so even its expression waits."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name != "_expr":
            raise AttributeError(name)
        parent = self.parent_component()
        self.set_value(called(parent.row_rule, parent.parent_block(), self.index()))
        return self._expr


class BulkConstraint(IndexedConstraint):
    row_factors: dict[Any, float] | None = None  # for scaling, by key. A suffix would need the rows themselves

    def fill(self, rule: Any, bulk: Bulk) -> None:
        self.row_rule, self.bulk = rule, bulk
        del self._data

    @cached_property
    def _data(self) -> dict[Any, BulkRow]:
        """Pyomo keeps a component's entries here."""
        rows, parent = {key: BulkRow.__new__(BulkRow) for key in self.bulk.keys}, weakref.ref(self)
        for key, row in rows.items():
            row._component, row._index, row._active = parent, key, True
        return rows


def bulk_of(constraint: Any) -> Bulk | None:
    """None once its rows have been made, since one of them may then have been changed."""
    return constraint.bulk if isinstance(constraint, BulkConstraint) and "_data" not in vars(constraint) else None


def called(rule: Any, model: Any, key: Any) -> Any:
    return rule(model, *key) if isinstance(key, tuple) else rule(model, key)


class LazyRows(Sequence[Any]):
    """The rows of several constraints, as one list. Each run is a constraint, with the keys of its rows."""

    def __init__(self, runs: list[tuple[Any, list[Any]]]) -> None:
        self.runs = runs

    @cached_property
    def rows(self) -> list[Any]:
        return [part._data[key] for part, keys in self.runs for key in keys]

    def __len__(self) -> int:
        return sum(len(keys) for _, keys in self.runs)

    def __getitem__(self, place: Any) -> Any:
        return self.rows[place]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.rows)
