"""What a model may tell the solvers that Pyomo has no way to say. Each hint stays on its component."""

from collections.abc import Iterable
from typing import Any


def declare_semidefinite(entries: Any) -> None:
    """Require symmetric matrices to be positive semidefinite.

    `entries` is a Pyomo Expression, indexed by (block, row, column), that holds their upper triangles.
    """
    entries._hint = "semidefinite", None


def seldom_binding(constraint: Any) -> None:
    """These rows may be left out until an answer comes near them."""
    constraint._hint = "seldom binding", None


def priced_when_eased(constraint: Any) -> None:
    """If the dual of this upper limit is not unique, take the one that says what a little more would save."""
    constraint._hint = "eased", None


def keep_small(variable: Any, keys: Iterable[Any] | None = None) -> None:
    """Of equally good answers, take one in which these entries of the variable are small."""
    variable._hint = "small", None if keys is None else list(keys)


def may_cancel(variable: Any) -> None:
    """Entries with wide bounds may grow and cancel each other at no cost. Where they have, bring them back."""
    variable._hint = "cancelling", None


def never_both(first: Any, second: Any, keys: Iterable[Any] | None = None) -> None:
    """Of two variables that cannot be negative, at most one is above 0, for each of these keys, or for all."""
    first._hint, first._partner = ("exclusive", None if keys is None else list(keys)), second


def implied_by(cuts: Any, *limits: Any) -> None:
    """These rows are valid only while those constraints stand as they are now. Otherwise they are left out."""
    cuts._hint, cuts._limits = ("implied", None), [(row, row.expr) for limit in limits for row in limit.values()]


def is_outdated(cuts: Any) -> bool:
    return not all(row.active and row.expr is was and row.parent_block() is not None for row, was in cuts._limits)


def hinted(components: Iterable[Any], hint: str) -> list[Any]:
    return [part for part in components if getattr(part, "_hint", ("",))[0] == hint]


def hinted_entries(components: Iterable[Any], hint: str) -> list[Any]:
    chosen = ((part, part if part._hint[1] is None else part._hint[1]) for part in hinted(components, hint))
    return [part[key] for part, keys in chosen for key in keys if key in part]
