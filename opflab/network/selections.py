"""Rows that the user picks: by their labels, or by a mask such as `net.generators["p_max_mw"] > 100`."""

from collections.abc import Container, Iterable, Mapping

import numpy as np
import pandas as pd

from opflab.errors import CaseError
from opflab.network.elements import Label


def is_yes_or_no(value: object) -> bool:
    """To Python, True is equal to 1, so it would pass for that label."""
    return isinstance(value, bool | np.bool_)


def picked_labels(
    name: str, given: Iterable[Label | bool], index: pd.Index, in_service: Container[Label]
) -> list[Label]:
    """`index` has the labels of the whole table. A mask picks only rows that are in service."""
    has_labels = isinstance(given, pd.Series | Mapping)
    values = list(given.values() if isinstance(given, Mapping) else given)
    if not any(map(is_yes_or_no, values)):
        return list(given) if isinstance(given, Mapping) else values
    labels = list(given.keys()) if has_labels else index.tolist()  # type: ignore[attr-defined]
    if not all(map(is_yes_or_no, values)) or len(labels) != len(values) or not set(labels) <= set(index):
        raise CaseError(f"{name} must be a list of labels, or else have True or False for each row of its table")
    return [label for label, is_picked in zip(labels, values, strict=True) if is_picked and label in in_service]
