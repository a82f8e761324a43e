"""Sorts the variants of a network into groups that can share one model."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from opflab.network.elements import OFF_GRID
from opflab.network.validation import Elements

# By table and column: the whole column, with a row for each variant.
Variants: TypeAlias = dict[tuple[str, str], np.ndarray]

# The columns that a model has only in its bounds and its linear costs.
CHANGEABLE = {
    ("loads", "p_mw"),
    ("loads", "q_mvar"),
    ("generators", "p_min_mw"),
    ("generators", "p_max_mw"),
    ("generators", "cost_per_mwh"),
    ("grid_connections", "buy_per_mwh"),
    ("grid_connections", "sell_per_mwh"),
    ("grid_connections", "p_max_mw"),
    ("dc_lines", "cost_per_mwh"),
    ("branches", "rating_mva"),
    *(("storage", name) for name in OFF_GRID),  # only the links between periods have these
}


def groups_of(elements: Elements, variants: Variants, count: int) -> list[np.ndarray]:
    """The positions of the variants in each group. `elements` has the rows of the network that they change."""
    features = [np.zeros((count, 1))]
    for feature in _features(elements, variants):
        if len(feature) == count:
            features.append(feature[:, (feature != feature[0]).any(axis=0)])  # most are the same in every variant
    _, group_numbers = np.unique(np.hstack(features, dtype=float), axis=0, return_inverse=True)
    order = np.argsort(group_numbers.ravel(), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(group_numbers.ravel()))[:-1])
    return sorted(groups, key=lambda positions: positions[0])


def changeable_part(variants: Variants, positions: np.ndarray) -> Variants:
    """The columns in which the variants of one group differ."""
    chosen = {place: values[positions] for place, values in variants.items() if place in CHANGEABLE}
    return {place: values for place, values in chosen.items() if (np.isfinite(values) & (values != values[0])).any()}


def _features(elements: Elements, variants: Variants) -> Iterator[np.ndarray]:
    """Arrays with a row for each variant. Variants with equal rows in all of them have the same structure."""

    def column(table: str, name: str) -> np.ndarray:
        if (table, name) in variants:
            return variants[table, name]
        return np.array([[getattr(row, name) for row in elements[table].values()]], dtype=float)

    for (table, name), values in variants.items():
        yield np.isnan(values)
        if (table, name) not in CHANGEABLE:
            yield np.nan_to_num(values)
            continue
        yield np.where(np.isinf(values), np.sign(values), 0)  # a limit that is infinite has no row
        if name.endswith("_per_mwh"):
            yield values == 0  # a cost of 0 is no term

    if ("generators", "cost_per_mwh") in variants:
        has_points = [bool(unit.cost_points) for unit in elements["generators"].values()]
        yield np.nan_to_num(variants["generators", "cost_per_mwh"]) * has_points
    loads = column("loads", "p_mw")
    has_offer = ~np.isnan(np.fmax(column("loads", "bid_per_mwh"), column("loads", "shed_cost_per_mwh")))
    yield (loads > 0) & has_offer  # only then is it a variable
    # The scaling and the check's tolerance come from the first variant, so the others must be of about its size.
    total_loads = np.nan_to_num(abs(loads), posinf=0).sum(axis=1, keepdims=True)
    shares_of_largest = np.maximum(total_loads, 1e-9) / max(total_loads.max(), 1e-9)
    yield np.round(np.log10(shares_of_largest) / 2)  # each class of size spans a factor of 100
    yield column("grid_connections", "p_max_mw") > column("grid_connections", "export_max_mw")

    # A variant that has a fault is kept apart from the sound ones, so that a builder sees it and names it.
    yield column("generators", "p_min_mw") > column("generators", "p_max_mw")
    yield column("grid_connections", "sell_per_mwh") > column("grid_connections", "buy_per_mwh")
    yield column("grid_connections", "p_max_mw") < 0
    yield column("storage", "energy_min_mwh") > column("storage", "energy_max_mwh")
    yield from (column("storage", name) < 0 for name in OFF_GRID)
    yield np.sign(np.nan_to_num(column("branches", "rating_mva")))
