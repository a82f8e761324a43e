"""What the duals of a solved model say: which limits bind, and which prices are valid."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from opflab.errors import amount, listing
from opflab.models.devices import SUPPLIES
from opflab.models.machinery.base import Doc
from opflab.models.machinery.origin import PRICED, is_built, record_of
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.numerics import diagonal, identity
from opflab.physics.outages import loss_of
from opflab.solvers import Sensitivity


class Limit(NamedTuple):
    name: str  # of the constraint or variable
    key: Any
    dual: float
    sentence: str

    @property
    def label(self) -> Any:
        """Of the bus or branch that it is about."""
        return self.key[0] if isinstance(self.key, tuple) else self.key


def price_bounds(sensitivity: Sensitivity, buses: list[Label]) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest valid price at each bus. NaN where the user has taken away its balance."""
    compiled = sensitivity.compiled
    rows = np.flatnonzero(
        compiled.rows_named("balance") & (sensitivity.lower == sensitivity.upper)[: sensitivity.count]
    )
    place = {compiled.row_keys[row][1]: n for n, row in enumerate(rows)}
    picks = [place.get(i, place.get(None, len(rows))) for i in buses]
    low, high = sensitivity.dual_ranges(identity(sensitivity.count)[rows])
    return np.r_[low, np.nan][picks], np.r_[high, np.nan][picks]


def shadow_price_bounds(sensitivity: Sensitivity, slopes: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The saving from one more MVA of each branch's rating, and the cost of one less."""
    signs = (1.0 * sensitivity.at_lower - sensitivity.at_upper)[: sensitivity.count]
    low, high = sensitivity.dual_ranges(sparse.csr_array(slopes @ diagonal(signs)))
    return np.maximum(low, 0), high


def not_unique(place: str, labels: Iterable[Label], lows: np.ndarray, highs: np.ndarray) -> str:
    """Those whose range is wide, as "at bus 1 and 2 (5 to 6)"."""
    by_range: dict[str, list[Label]] = {}
    for label, low, high in zip(labels, lows.tolist(), highs.tolist(), strict=True):
        if high - low > 1e-4 * (1 + abs(min(high, 1e3))):
            by_range.setdefault(range_in_words(round(low, 5), round(high, 5)), []).append(label)
    return listing((f"{place} {listing(labels)} ({text})" for text, labels in by_range.items()), most=3)


def range_in_words(low: float, high: float) -> str:
    if np.isinf(low) and np.isinf(high):
        return "any price"
    if np.isinf(low) or np.isinf(high):
        return f"{amount(high)} or less" if np.isinf(low) else f"{amount(low)} or more"
    return f"{amount(low)} to {amount(high)}"


def binding_limits(grid: Grid, built_in: Collection[str], sensitivity: Sensitivity, duals: np.ndarray) -> list[Limit]:
    """The limits of the network, and the user's own, that cost money. The most expensive is first."""
    compiled, limits = sensitivity.compiled, {}
    size, keys = (
        abs(duals) * sensitivity.scaling.objective / sensitivity.units,
        compiled.row_keys + compiled.column_keys,
    )
    parts, parents = [*compiled.constraints, *compiled.variables], compiled.row_parents + compiled.column_parents
    for n in sorted(np.flatnonzero(size > 1e-4).tolist(), key=lambda n: -size[n]):
        (name, key), is_row, block = keys[n], n < sensitivity.count, parents[n].parent_block()
        is_elsewhere = name.startswith("/") and is_built(block) and parents[n].local_name in record_of(block).components
        is_full_device = name in SUPPLIES and name in built_in  # which is not in the way
        if is_elsewhere or is_full_device or Doc.of(parents[n]).is_internal:
            continue
        if name in ("p_forward", "p_backward") and name in built_in and not _is_dc_limit(grid, name, key, duals[n] < 0):
            continue
        is_equation = sensitivity.lower[n] == sensitivity.upper[n]
        sentence = "" if is_equation and name.startswith("q_") else _sentence(grid, name, key, duals[n] < 0)
        if not sentence and is_equation and (name in built_in or name in PRICED or not is_row):
            continue
        sentence = sentence or f"the {'constraint' if is_row else 'bound on'} {parts[n].name} binds"
        limits[sentence] = Limit(name, key, duals[n], sentence)
    return list(limits.values())


def _is_dc_limit(grid: Grid, name: str, label: Label, is_upper: bool) -> bool:
    """One direction's bound of 0 is no limit if the line can go on in the other."""
    line = grid.dc_lines[label]
    most, least = (line.p_max_mw, line.least_mw) if name == "p_forward" else (-line.least_mw, -line.p_max_mw)
    return most >= 0 if is_upper else least >= 0


def _sentence(grid: Grid, name: str, key: Any, is_upper: bool) -> str:
    label = key[0] if isinstance(key, tuple) else key
    side = "upper" if is_upper else "lower"
    name = name.removesuffix("_if_on")
    if name in ("line_limit", "outage_limit", "angle_limit") and label in grid.branches:
        if name == "outage_limit":
            when = f"after the loss of {loss_of(grid, key[1])}"
            return f"{grid.line_name(label)} (branch {label}) would be congested {when}"
        state = "is congested" if name == "line_limit" else "is at its angle limit"
        return f"{grid.line_name(label)} {state} (branch {label})"
    if name in ("voltage_limit", "vm") and label in grid.buses:
        is_fixed = grid.buses[label].vm_min_pu == grid.buses[label].vm_max_pu
        return f"the voltage at bus {label} is {'held fixed' if is_fixed else f'at its {side} limit'}"
    if name in ("p_forward", "p_backward", "dc_set_point") and label in grid.dc_lines:
        return f"DC line {label} is {'held at its set-point' if name == 'dc_set_point' else 'at its limit'}"
    if name == "exchange_limit" and isinstance(key, tuple):
        return "the exchange from zone {} to zone {} is at its NTC".format(*(key if is_upper else key[::-1]))
    if name == "pickup_limit" and isinstance(key, tuple):
        return f"{key[0]} would be at its {side} limit after the loss of {loss_of(grid, key[1])}"
    if name == "correction" and isinstance(key, tuple):
        return f"{key[0]} would need all of its corrective_mw after the loss of {loss_of(grid, key[1])}"
    if name == "q_converter":
        return f"the converter at the {key[1]} end of DC line {label} is at its {side} reactive limit"
    if name.endswith("set_point"):
        return f"{'generator' if name == 'set_point' else 'grid connection'} {label} is held at its set-point"
    if name == "reference" and label in grid.buses and label not in grid.islands:
        return f"bus {label} is a second reference bus, held at its angle"
    if name in ("q_gen", "q_import"):
        return f"{'generator' if name == 'q_gen' else 'grid connection'} {label} is at its {side} reactive limit"
    return ""
