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


def keep_small(variable: Any, keys: Iterable[Any] | None = None) -> None:
    """Of equally good answers, take one in which these entries of the variable are small."""
    variable._hint = "small", None if keys is None else list(keys)


def may_cancel(variable: Any) -> None:
    """Entries with wide bounds may grow and cancel each other at no cost. Where they have, bring them back."""
    variable._hint = "cancelling", None


def hinted(components: Iterable[Any], hint: str) -> list[Any]:
    return [part for part in components if getattr(part, "_hint", ("",))[0] == hint]


def hinted_entries(components: Iterable[Any], hint: str) -> list[Any]:
    return [
        entry
        for part in hinted(components, hint)
        for entry in (part.values() if part._hint[1] is None else (part[key] for key in part._hint[1] if key in part))
    ]
