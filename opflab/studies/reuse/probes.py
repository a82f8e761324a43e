"""Chooses the variants on which a template is tested: those in which an edited builder is most likely to differ."""

from collections.abc import Iterator

import numpy as np

from opflab.studies.reuse.variants import Variants

# Each probe costs one build, so a small model gets more of them.
MIN_MEMBERS = 3
MAX_MEMBERS = 24
TOTAL_SIZE = 4000  # rows and columns, over all the members that are tested


def probes(variants: Variants, model_size: int) -> Iterator[Variants]:
    """The corners of the group, and then some of its members. Each has one row, and none repeats another."""
    if not variants:
        return
    member_count = int(np.clip(TOTAL_SIZE // max(model_size, 1), MIN_MEMBERS, MAX_MEMBERS))
    seen = [_member(variants, 0)]  # the template was built from it
    for probe in (*_corners(variants), *_members_by_net_load(variants, member_count)):
        if not any(_is_same(probe, other) for other in seen):
            seen.append(probe)
            yield probe


def _corners(variants: Variants) -> Iterator[Variants]:
    """The loads at their lowest or their highest, with all the other cells at their lowest or their highest."""
    for of_loads in (np.min, np.max):
        for of_the_rest in (np.min, np.max):
            yield {
                (table, column): (of_loads if table == "loads" else of_the_rest)(values, axis=0, keepdims=True)
                for (table, column), values in variants.items()
            }


def _members_by_net_load(variants: Variants, count: int) -> Iterator[Variants]:
    """Up to this many members, evenly spread from the lowest net load to the highest."""
    net_loads = np.zeros(len(next(iter(variants.values()))))
    for column, sign in ((("loads", "p_mw"), 1), (("generators", "p_max_mw"), -1)):
        if column in variants:
            net_loads += sign * np.nan_to_num(variants[column], posinf=0, neginf=0).sum(axis=1)
    order = np.argsort(net_loads, kind="stable")
    for rank in np.linspace(0, len(order) - 1, min(count, len(order))).round().astype(int):
        yield _member(variants, int(order[rank]))


def _member(variants: Variants, row: int) -> Variants:
    return {column: values[[row]] for column, values in variants.items()}


def _is_same(ours: Variants, theirs: Variants) -> bool:
    return all(np.array_equal(ours[column], theirs[column], equal_nan=True) for column in ours)
