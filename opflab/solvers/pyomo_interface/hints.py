"""Lets a builder tell the solvers what Pyomo has no way to say.

Each hint stays on its component. `read.py` turns them into the `Hints` of a problem, on which the steps act.
"""

from collections.abc import Hashable, Iterable
from enum import StrEnum
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import ConstraintData

from opflab.solvers.expressions import Expression


class Kind(StrEnum):
    SEMIDEFINITE = "semidefinite"
    SELDOM_BINDING = "seldom binding"
    DEGENERATE = "degenerate"
    SMALL = "small"
    CANCELLING = "cancelling"
    COMPLEMENTARY = "complementary"
    IMPLIED = "implied"


class Hint(NamedTuple):
    kind: Kind
    keys: list[Hashable] | None = None  # the entries that it is for, if not all
    partner: pyo.Var = None  # of a complementary variable
    premises: tuple[tuple[ConstraintData, Expression], ...] = ()  # the rows that imply these, as they were then


def declare_semidefinite(entries: pyo.Expression) -> None:
    """Requires symmetric matrices to be positive semidefinite.

    `entries` is indexed by (block, row, column), and holds their upper triangles.
    """
    entries.opflab_hint = Hint(Kind.SEMIDEFINITE)


def seldom_binding(constraint: pyo.Constraint) -> None:
    """These rows may be left out until an answer comes near them."""
    constraint.opflab_hint = Hint(Kind.SELDOM_BINDING)


def priced_when_raised(constraint: pyo.Constraint) -> None:
    """If the dual of this upper limit is not unique, take the one that says what a little more would save."""
    constraint.opflab_hint = Hint(Kind.DEGENERATE)


def keep_small(variable: pyo.Var, keys: Iterable[Hashable] | None = None) -> None:
    """Of equally good answers, take one in which these entries of the variable are small."""
    variable.opflab_hint = Hint(Kind.SMALL, None if keys is None else list(keys))


def may_cancel(variable: pyo.Var) -> None:
    """Entries with wide bounds may grow and cancel each other at no cost. Where they have, bring them back."""
    variable.opflab_hint = Hint(Kind.CANCELLING)


def never_both(first: pyo.Var, second: pyo.Var, keys: Iterable[Hashable] | None = None) -> None:
    """Of two variables that cannot be negative, at most one is above 0, for each of these keys, or for all."""
    first.opflab_hint = Hint(Kind.COMPLEMENTARY, None if keys is None else list(keys), partner=second)


def implied_by(cuts: pyo.Constraint, *limits: pyo.Constraint) -> None:
    """These rows are valid only while those constraints stand as they are now. Otherwise they are left out."""
    premises = tuple((row, row.expr) for limit in limits for row in limit.values())
    cuts.opflab_hint = Hint(Kind.IMPLIED, premises=premises)


def hint_of(component: Component) -> Hint | None:
    return getattr(component, "opflab_hint", None)


def hinted(components: Iterable[Component], kind: str) -> list[Component]:
    """The components that have a hint of this kind."""
    return [component for component in components if (hint := hint_of(component)) and hint.kind == kind]


def is_outdated(constraint: pyo.Constraint) -> bool:
    """Whether it was implied by rows that have since been changed, switched off or deleted."""
    hint = hint_of(constraint)
    premises = hint.premises if hint else ()
    return not all(
        row.active and row.expr is as_it_was and row.parent_block() is not None for row, as_it_was in premises
    )
