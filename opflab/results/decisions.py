"""What a model decided about the network itself: taps, shunts, ratings, and what is built or switched."""

from typing import NamedTuple

import numpy as np

from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import record_of
from opflab.network.candidates import RAMPS, SIZE_COLUMNS
from opflab.network.elements import Label, Pairs
from opflab.numerics import scaled
from opflab.physics.arrays import Arrays, Column, Columns
from opflab.solvers import SolvedModel

MIN_SHARE = 1e-9  # a unit with a smaller share counts as off, or as not built

TableColumn = tuple[str, str]  # the names of a table and of one of its columns


class _Control(NamedTuple):
    """The column of the network that a variable decides."""

    table: str
    column: str
    factor: float = 1.0  # from the variable's unit to the column's


CONTROLS = {
    "tap": _Control("branches", "tap"),
    "shift": _Control("branches", "shift_deg", np.degrees(1)),
    "shunt": _Control("buses", "b_shunt_mvar"),
}
CANDIDATES = {  # variable: table
    "line_built": "branches",
    "storage_built": "storage",
    "dc_line_built": "dc_lines",
    "unit_built": "generators",
}


class Decisions(NamedTuple):
    """The decisions of a solved model, as columns of the network and of the result."""

    data: dict[TableColumn, Column]  # the network as decided
    shown: dict[TableColumn, np.ndarray]  # more columns for the result
    investment: float  # per hour

    def applied_to(self, arrays: Arrays) -> Arrays:
        for (table, column), values in self.data.items():
            arrays = arrays.with_column(table, column, values)
        return arrays


def read_decisions(m: Model, arrays: Arrays) -> Decisions:
    """Read each kind of decision. Where two kinds set the same column, the later one holds."""
    data: dict[TableColumn, Column] = {}
    shown: dict[TableColumn, np.ndarray] = {}
    investment = 0.0
    for read in (_read_controls, _read_upgrades, _read_switches, _read_investments, _read_limits_as_built):
        decisions = read(m, arrays)
        data |= decisions.data
        shown |= decisions.shown
        investment += decisions.investment
    return Decisions(data, shown, float(investment))


def _read_controls(m: Model, arrays: Arrays) -> Decisions:
    """The taps, phase shifts and shunts."""
    columns = {}
    for name, (table, column, factor) in CONTROLS.items():
        if (values := _values_by_row(m, name, arrays.labels[table])) is not None:
            given = getattr(getattr(arrays, table), column)
            columns[table, column] = np.where(np.isnan(values), given, factor * values)
    return Decisions(dict(columns), columns, 0.0)


def _read_upgrades(m: Model, arrays: Arrays) -> Decisions:
    """The MVA that are added to the ratings, or taken from them."""
    added = _values_by_row(m, "upgrade", arrays.labels["branches"])
    if added is None:
        return Decisions({}, {}, 0.0)
    added = np.where(abs(added) > 1e-6 * arrays.typical_mw, added, 0.0)
    ratings = arrays.branches.rating_mva
    is_removed = (added < 0) & (ratings + added < 1e-9 * arrays.typical_mw)  # rounding must leave no negative rating
    added = np.where(is_removed, -ratings, added)
    return Decisions(
        data={("branches", "rating_mva"): ratings + added},
        shown={("branches", "upgrade_mva"): added},
        investment=np.nansum(added * arrays.branches.upgrade_cost_per_mva_h),
    )


def _read_switches(m: Model, arrays: Arrays) -> Decisions:
    """The branches that are opened."""
    if "is_open" not in record_of(m).components:
        return Decisions({}, {}, 0.0)
    labels = arrays.labels["branches"]
    values = _values_by_row(m, "is_open", labels)
    is_open = np.zeros(len(labels), dtype=bool) if values is None else values > 0.5
    return Decisions({("branches", "in_service"): ~is_open}, {("branches", "is_open"): is_open}, 0.0)


def _read_investments(m: Model, arrays: Arrays) -> Decisions:
    """The share of each candidate that is built, and its cost."""
    data: dict[TableColumn, Column] = {}
    shown = {}
    investment = 0.0
    for name, table in CANDIDATES.items():
        if (built := _values_by_row(m, name, arrays.labels[table])) is not None:
            data[table, "build_cost_per_h"] = np.full(len(built), np.nan)  # none is a candidate any more
            shown[table, "built"] = built
            rows = getattr(arrays, table)
            today = 0 if table == "branches" else rows.is_existing
            investment += np.nansum((built - today) * rows.build_cost_per_h)
    return Decisions(data, shown, investment)


def _read_limits_as_built(m: Model, arrays: Arrays) -> Decisions:
    """The data of the branches and the devices, scaled by the share that is built or is on."""

    def shares_built(name: str) -> np.ndarray | None:
        built = _values_by_row(m, name, arrays.labels[CANDIDATES[name]])
        if built is None:
            return None
        return np.nan_to_num(built, nan=1.0).clip(0)  # what is no candidate stands already

    data: dict[TableColumn, Column] = {}
    if (shares := shares_built("line_built")) is not None:
        data["branches", "in_service"] = shares >= 0.5
    if (shares := shares_built("storage_built")) is not None:
        for column in SIZE_COLUMNS["storage"]:
            data["storage", column] = scaled(shares, getattr(arrays.storage, column))
        if not arrays.storage.energy_min_mwh.any():  # a plain battery's table does not get that column
            del data["storage", "energy_min_mwh"]
        for column in ("q_min_mvar", "q_max_mvar"):
            data["storage", column] = np.where(shares > MIN_SHARE, getattr(arrays.storage, column), 0.0)
    if (shares := shares_built("dc_line_built")) is not None:
        for column in SIZE_COLUMNS["dc_lines"]:
            data["dc_lines", column] = shares * getattr(arrays.dc_lines, column)
        data["dc_lines", "in_service"] = shares > MIN_SHARE

    shares = shares_built("unit_built")
    if shares is not None:
        for column in RAMPS:
            ramps = getattr(arrays.generators, column)
            is_scaled = np.isfinite(ramps) & ~np.isnan(arrays.generators.built_max)
            if is_scaled.any():
                data["generators", column] = np.where(is_scaled, scaled(shares, ramps), ramps)
    if (is_on := _values_by_row(m, "is_on", arrays.labels["generators"])) is not None:
        is_always_on = np.isnan(is_on)
        shares = np.where(is_always_on, 1.0 if shares is None else shares, is_on.round())
    if shares is not None:
        for column, values in _scaled_generators(shares, arrays.generators).items():
            data["generators", column] = values
    return Decisions(data, {}, 0.0)


def _values_by_row(m: Model, name: str, labels: list[Label]) -> np.ndarray | None:
    """The values of one of opflab's variables, with NaN for a row that has no entry. None if no row has one."""
    if name not in record_of(m).components or m.component(name) is None:
        return None
    variables = dict(m.component(name).items())
    if not variables:
        return None
    return np.array([(variables[k].value or 0.0) if k in variables else np.nan for k in labels], dtype=float)


def _scaled_generators(shares: np.ndarray, units: Columns) -> dict[str, Column]:
    """The generators' columns, when each is built to this share. One that is off has a share of 0."""
    is_running = shares > MIN_SHARE
    columns: dict[str, Column] = {}
    for name in SIZE_COLUMNS["generators"]:
        columns[name] = scaled(shares, getattr(units, name))
    columns["cost_points"] = tuple(map(scaled_points, shares, units.cost_points))
    if not is_running.all():
        all_or_nothing = is_running.astype(float)
        for name in ("q_min_mvar", "q_max_mvar", "q_cost_per_h"):
            columns[name] = scaled(all_or_nothing, getattr(units, name))
        columns["q_cost_points"] = tuple(map(scaled_points, all_or_nothing, units.q_cost_points))
        curves = zip(units.capability_curve, is_running, strict=True)
        columns["capability_curve"] = tuple(curve if runs else () for curve, runs in curves)
    columns["in_service"] = is_running
    return columns


def scaled_points(share: float, points: Pairs) -> Pairs:
    if share > MIN_SHARE:
        return tuple((share * p, share * cost) for p, cost in points)
    return tuple((p, 0.0) for p, _ in points)


def binding_big_ms(solved: SolvedModel, arrays: Arrays) -> list[Label]:
    """The branches on which a big-M constraint binds, although it should be slack. Only a user's change causes that."""
    if not solved.compiled.problem.is_integer.any():
        return []
    labels = arrays.labels["branches"]
    is_on = dict(zip(labels, arrays.branches.in_service.tolist(), strict=True))
    is_slack_when_on = {"no_flow_if_off": True, "ohms_law_if_on": False}
    branches = []
    for row in np.flatnonzero(abs(solved.duals) > 1e-6):
        name, key = solved.compiled.row_keys[row]
        if name in is_slack_when_on and is_on.get(key[0]) == is_slack_when_on[name]:
            branches.append(key[0])
    return [k for k in dict.fromkeys(branches) if arrays.branches.rating_mva[labels.index(k)] > 0]
