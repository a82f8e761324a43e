"""What a model decided about the network itself: taps, shunts, ratings, and what is built or switched."""

from typing import Any, NamedTuple

import numpy as np

from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import record_of
from opflab.network.elements import Label
from opflab.physics.arrays import Arrays
from opflab.solvers import SolvedModel

CONTROLS = {"tap": ("branches", "tap", 1.0), "shift": ("branches", "shift_deg", np.degrees(1))}
CONTROLS |= {"shunt": ("buses", "b_shunt_mvar", 1.0)}


class Decisions(NamedTuple):
    data: dict[tuple[str, str], Any]  # by table and column: the network as decided
    shown: dict[tuple[str, str], np.ndarray]  # more columns for the result
    investment: float  # per hour

    def applied_to(self, arrays: Arrays) -> Arrays:
        for (table, column), values in self.data.items():
            arrays = arrays.with_column(table, column, values)
        return arrays


def read_decisions(m: Model, arrays: Arrays) -> Decisions:
    data: dict[tuple[str, str], Any] = {}
    built_in = record_of(m).components
    shown, investment, units, lines = {}, 0.0, arrays.generators, arrays.branches

    def chosen(name: str, table: str) -> np.ndarray | None:
        variables = dict(m.component(name).items()) if name in built_in and m.component(name) is not None else {}
        if not variables:
            return None
        labels = arrays.labels[table]
        return np.array([(variables[k].value or 0.0) if k in variables else np.nan for k in labels], dtype=float)

    for name, (table, column, factor) in CONTROLS.items():
        if (values := chosen(name, table)) is not None:
            fixed = getattr(getattr(arrays, table), column)
            data[table, column] = shown[table, column] = np.where(np.isnan(values), fixed, factor * values)
    if (added := chosen("upgrade", "branches")) is not None:
        added = shown["branches", "upgrade_mva"] = np.where(added > 1e-6 * arrays.typical_mw, added, 0.0)
        data["branches", "rating_mva"] = lines.rating_mva + added
        investment += np.nansum(added * lines.upgrade_cost_per_mva_h)
    if "is_open" in built_in:
        is_open = chosen("is_open", "branches")
        is_open = np.zeros(len(lines.x_pu)) if is_open is None else is_open
        shown["branches", "is_open"] = is_open > 0.5
        data["branches", "in_service"] = ~(is_open > 0.5)
    shares = {}
    for name, table in (("line_built", "branches"), ("storage_built", "storage"), ("unit_built", "generators")):
        if (built := chosen(name, table)) is not None:
            shown[table, "built"], data[table, "build_cost_per_h"] = built, built * np.nan
            shares[table] = np.nan_to_num(built, nan=1.0)  # what is no candidate stands already
            investment += np.nansum(built * getattr(arrays, table).build_cost_per_h)
    if "branches" in shares:
        data["branches", "in_service"] = shares["branches"] >= 0.5
    if "storage" in shares:
        for column in ("p_max_mw", "charge_max_mw", "energy_max_mwh"):
            data["storage", column] = _times(shares["storage"], getattr(arrays.storage, column))
    if (is_on := chosen("is_on", "generators")) is not None or "generators" in shares:
        share = shares.get("generators", np.ones(len(units.bus)))
        data |= _units_times(share if is_on is None else np.where(np.isnan(is_on), share, is_on.round()), units)
    return Decisions(data, shown, float(investment))


def _units_times(shares: np.ndarray, units: Any) -> dict[tuple[str, str], Any]:
    """The generators' data, when each is built to this share. One that is off has a share of 0."""
    is_running = shares > 1e-9
    data: dict[str, Any] = {}
    for column in ("p_min_mw", "p_max_mw", "cost_per_h"):
        data[column] = _times(shares, getattr(units, column))
    data["cost_points"] = tuple(map(_points_times, shares, units.cost_points))
    if not is_running.all():
        for column in ("q_min_mvar", "q_max_mvar", "q_cost_per_h"):
            data[column] = _times(1.0 * is_running, getattr(units, column))
        data["q_cost_points"] = tuple(map(_points_times, 1.0 * is_running, units.q_cost_points))
        curves = zip(units.capability_curve, is_running, strict=True)
        data["capability_curve"] = tuple(curve * bool(on) for curve, on in curves)
    return {("generators", column): values for column, values in (data | {"in_service": is_running}).items()}


def _times(shares: np.ndarray, values: np.ndarray) -> np.ndarray:
    return shares * np.where(shares == 0, np.nan_to_num(values, nan=np.nan, posinf=0, neginf=0), values)


def _points_times(share: float, points: Any) -> Any:
    return tuple((share * p, share * cost) if share > 1e-9 else (p, 0.0) for p, cost in points)


def binding_big_ms(solved: SolvedModel, arrays: Arrays) -> list[Label]:
    """The branches on which a row that should do nothing has a dual. Only a user's change can bring that about."""
    if not solved.compiled.problem.is_integer.any():
        return []
    is_on = dict(zip(arrays.labels["branches"], arrays.branches.in_service.tolist(), strict=True))
    idle_when_on = {"no_flow_if_off": True, "ohms_law_if_on": False}
    rows = (solved.compiled.row_keys[n] for n in np.flatnonzero(abs(solved.duals) > 1e-6))
    found = [key[0] for name, key in rows if name in idle_when_on and is_on.get(key[0]) == idle_when_on[name]]
    return [k for k in dict.fromkeys(found) if arrays.branches.rating_mva[arrays.labels["branches"].index(k)] > 0]
