"""Reads each violated row or bound of a built-in model as a change to one cell of the network's tables.

Here `value` is that of a row or a variable, and `excess` is how far it is above its upper limit or, if negative, below
its lower one.
"""

from collections.abc import Iterator
from math import isclose, sqrt
from typing import NamedTuple

import numpy as np

from opflab.errors import amount
from opflab.explaining.failures.any_model import VIOLATION_TOLERANCE
from opflab.explaining.failures.limit_changes import LimitChange
from opflab.models.machinery.base import Model
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import Origin
from opflab.network.elements import Label
from opflab.physics.arrays import arrays_of
from opflab.physics.check import use_at_each_end
from opflab.physics.levels import Physics
from opflab.physics.outages import loss_of
from opflab.physics.sharing import sources_of

MARGIN = 1e-4  # of a typical load, or in per unit: a feasible set of one point is too small for Ipopt to find
Index = tuple[Label, ...]  # into a constraint or a variable. The element's label comes first


class Balance(NamedTuple):
    """The columns of the network that one kind of power balance uses."""

    load_column: str
    shunt_column: str
    shunt_sign: int  # turns that column into the power that the shunt draws
    unit: str


BALANCES = {
    "balance": Balance("p_mw", "g_shunt_mw", 1, "MW"),
    "q_balance": Balance("q_mvar", "b_shunt_mvar", -1, "MVAr"),
}


class Demand(NamedTuple):
    """A fixed load, or the shunt of a bus."""

    table: str
    label: Label
    column: str
    value: float  # in that cell
    drawn: float  # the power that it draws; for a shunt, at 1 pu


def fixed_demands(model: Model, origin: Origin, balance: str, bus: Label | None) -> list[Demand]:
    """The loads and shunts in the balance of a bus. With no bus, those of the whole system."""
    grid, columns = origin.grid, BALANCES[balance]
    demands = []
    for d in grid.loads if bus is None else grid.loads_at[bus]:
        if not _is_flexible(model, d):
            power = getattr(grid.loads[d], columns.load_column)
            demands.append(Demand("loads", d, columns.load_column, power, power))
    for i in grid.buses if bus is None else [bus]:
        shunt = getattr(grid.buses[i], columns.shunt_column)
        demands.append(Demand("buses", i, columns.shunt_column, shunt, columns.shunt_sign * shunt))
    return demands


def _is_flexible(model: Model, load: Label) -> bool:
    return load in getattr(model, "p_load", ())


class ViolationReader:
    """Reads the violations at one point. The model must hold that point's values when the reader is made."""

    def __init__(self, model: Model, origin: Origin) -> None:
        self.model = model
        self.origin = origin
        self.grid = origin.grid
        self.arrays = arrays_of(origin.grid)
        self.point = read_point(model, self.arrays)
        self.line_use = use_at_each_end(self.arrays, self.point, origin.line_limit)
        self.is_linear = origin.physics <= Physics.DC or origin.traits.is_linearization
        self.margin = MARGIN if origin.physics > Physics.DC else 0.0
        self.margin_mw = self.margin * self.grid.typical_mw

    def unsupplied_demands(self, buses: set[Label]) -> Iterator[LimitChange]:
        """Set to 0 the shunts and the fixed loads of these buses, which no source can reach."""
        for i, bus in self.grid.buses.items():
            if i in buses and bus.g_shunt_mw:
                sentence = f"the shunt at bus {i} has no supply"
                yield LimitChange("buses", i, "g_shunt_mw", bus.g_shunt_mw, 0.0, "MW", sentence, is_about_balance=True)
        for d, load in self.grid.loads.items():
            if load.bus in buses and not _is_flexible(self.model, d):
                sentence = f"load {d} at bus {load.bus} has no supply"
                for balance in BALANCES.values():
                    if power := getattr(load, balance.load_column):
                        yield LimitChange(
                            "loads", d, balance.load_column, power, 0.0, balance.unit, sentence, is_about_balance=True
                        )

    def demand_changes(self, balance: str, bus: Label | None, excess: float) -> Iterator[LimitChange]:
        """Restore a violated balance by reducing the loads in proportion, and the shunts only for what is left."""
        unit = BALANCES[balance].unit
        remaining = abs(excess)
        causes = [
            demand for demand in fixed_demands(self.model, self.origin, balance, bus) if demand.drawn * excess < 0
        ]
        place = "" if bus is None else f" at bus {bus}"
        for table, drawn_by, fed_by in (
            ("loads", "of the load", "fed in"),
            ("buses", "that the shunt draws", "from the shunt"),
        ):
            demands = [demand for demand in causes if demand.table == table]
            if not demands or remaining <= VIOLATION_TOLERANCE * self.grid.typical_mw / 10:
                continue
            total = abs(sum(demand.drawn for demand in demands))
            reduction = remaining
            if table == "buses" and bus is not None:  # a shunt's power follows the voltage
                reduction /= max(self.point.vm_pu[self.grid.position[bus]] ** 2, 0.1)
            share = min(1.0, (reduction + self.margin_mw) / total)
            what = f"{drawn_by}{place} cannot be served" if excess < 0 else f"{fed_by}{place} cannot be absorbed"
            sentence = f"{amount(min(remaining, total), unit)} {what}"
            for demand in demands:
                needed = demand.value * (1 - share)
                yield LimitChange(
                    table, demand.label, demand.column, demand.value, needed, unit, sentence, is_about_balance=True
                )
            remaining -= total

    def limit_change(self, name: str, index: Label | Index, excess: float, value: float) -> LimitChange | None:
        """The change for a violated limit, from the name and index of its constraint or variable.

        None if no cell holds the model's limit, as when a formulation of one's own keeps a margin.
        """
        if name == "lifted_cut":
            return None
        index = index if isinstance(index, tuple) else (index,)
        change = self._change_of(name, index, excess, value)
        is_one_of_a_pair = len(index) > 1  # as a row for each end of a line, or for each side of an angle limit
        limit_in_model = value - excess
        if name == "voltage_limit":
            limit_in_model = sqrt(max(limit_in_model, 0))
        elif name == "angle_limit" and not is_one_of_a_pair:
            limit_in_model = np.degrees(limit_in_model)
        elif name in ("angle_limit", "reference"):  # these rows do not show their angle
            return change
        elif name == "line_limit" and change.unit == "MVA" and is_one_of_a_pair and not self.is_linear:
            limit_in_model = self._rating_in_row(index, excess)
        is_same_limit = isclose(abs(limit_in_model), abs(change.limit), abs_tol=1e-5 * abs(change.needed) + 1e-9)
        return change if is_same_limit else None

    def _rating_in_row(self, index: Index, excess: float) -> float:
        """The limit at one end of an AC line, whose row is |S|² (1 - limit² / use²) ≤ 0."""
        n = self.grid.branch_position[index[0]]
        end = 1 if index[1] == "to" else 0
        power = abs((self.point.into_from, self.point.into_to)[end][n])
        return self.line_use[end, n] * sqrt(max(1 - excess / power**2, 0))

    def _change_of(self, name: str, index: Index, excess: float, value: float) -> LimitChange:
        label = index[0]
        match name:
            case "p_gen":
                return self._minimum_output(label, excess, value)
            case "q_gen":
                return self._reactive_limit("generators", "generator", label, excess, value)
            case "q_import":
                return self._reactive_limit("grid_connections", "grid connection", label, excess, value)
            case "vm":
                return self._voltage_limit(label, excess, value)
            case "voltage_limit":  # the row is the square of the voltage
                return self._voltage_limit(label, excess, sqrt(max(value, 0)))
            case "reference":
                return self._reference_angle(label)
            case "angle_limit":
                return self._angle_limit(label, excess, value)
            case "exchange_limit":
                return self._exchange_limit(index, excess, value)
            case "pickup_limit":
                return self._pickup_limit(str(label), index[1], excess, value)
            case "outage_limit":
                return self._rating(label, excess, value, outage=index[1])
            case _:
                return self._rating(label, excess, value)

    def _minimum_output(self, g: Label, excess: float, value: float) -> LimitChange:
        limit = self.grid.generators[g].p_min_mw
        needed = value - self.margin_mw
        sentence = f"generator {g} must run {amount(-excess, 'MW')} below its minimum output"
        return LimitChange("generators", g, "p_min_mw", limit, needed, "MW", sentence, is_about_balance=True)

    def _reactive_limit(self, table: str, noun: str, label: Label, excess: float, value: float) -> LimitChange:
        column, verb = ("q_max_mvar", "give") if excess > 0 else ("q_min_mvar", "absorb")
        limit = getattr(getattr(self.grid, table)[label], column)
        needed = value + np.sign(excess) * self.margin_mw
        sentence = f"{noun} {label} must {verb} {amount(abs(excess), 'MVAr')} more than it can"
        return LimitChange(table, label, column, limit, needed, "MVAr", sentence)

    def _voltage_limit(self, i: Label, excess: float, vm_pu: float) -> LimitChange:
        column, verb = ("vm_max_pu", "rises") if excess > 0 else ("vm_min_pu", "falls")
        limit = getattr(self.grid.buses[i], column)
        needed = vm_pu + np.sign(excess) * self.margin
        sentence = f"the voltage at bus {i} {verb} to {vm_pu:.4f} pu, past its limit of {limit:g}"
        return LimitChange("buses", i, column, limit, needed, "pu", sentence)

    def _reference_angle(self, i: Label) -> LimitChange:
        given = self.grid.buses[i].va_deg
        needed = np.degrees(self.point.va_rad[self.grid.position[i]]).item()
        sentence = f"bus {i} is a second reference bus, held at {given:g}°, and needs {amount(needed)}°"
        needed += np.sign(needed - given) * np.degrees(self.margin)
        return LimitChange("buses", i, "va_deg", given, needed, "degrees", sentence)

    def _angle_limit(self, k: Label, excess: float, value: float) -> LimitChange:
        n = self.grid.branch_position[k]
        if self.point.across_rad is not None:
            radians = self.point.across_rad[n]
        elif self.origin.physics <= Physics.DC:  # the row is the angle itself
            radians = value
        else:
            radians = self.arrays.across(self.point.va_rad)[n]
        column = "angle_max_deg" if excess > 0 else "angle_min_deg"
        limit = getattr(self.grid.branches[k], column)
        needed = float(np.degrees(radians))
        sentence = f"{self.grid.line_name(k)} needs an angle of {amount(needed)}°, past its {limit:g}° (branch {k})"
        needed += np.sign(excess) * np.degrees(self.margin)
        return LimitChange("branches", k, column, limit, needed, "degrees", sentence)

    def _exchange_limit(self, zones: Index, excess: float, value: float) -> LimitChange:
        a, b = zones if excess > 0 else reversed(zones)
        sentence = f"the exchange from zone {a} to zone {b} needs {amount(abs(excess), 'MW')} more than its NTC"
        return LimitChange("options", f"{a} to {b}", "ntc", abs(value - excess), abs(value), "MW", sentence)

    def _pickup_limit(self, source: str, outage: Label, excess: float, value: float) -> LimitChange:
        """For a source that takes up its share of the power that is lost in an outage."""
        table, label = sources_of(self.grid)[source]
        side, column = ("above its maximum", "p_max_mw") if excess > 0 else ("below its minimum", "p_min_mw")
        when = f"after the loss of {loss_of(self.grid, outage)}"
        sentence = f"{source} would have to go {amount(abs(excess), 'MW')} {side} {when}"
        if table == "grid_connections":
            return LimitChange(table, label, "p_max_mw", abs(value - excess), abs(value), "MW", sentence)
        return LimitChange(table, label, column, value - excess, value, "MW", sentence)

    def _rating(self, k: Label, excess: float, value: float, *, outage: Label | None = None) -> LimitChange:
        line = self.grid.branches[k]
        needed = abs(value) if self.is_linear else self.line_use[:, self.grid.branch_position[k]].max().item()
        is_active = self.origin.physics <= Physics.DC or (line.line_limit or self.origin.line_limit) == "active"
        unit = "MW" if is_active else "MVA"
        when = "" if outage is None else f" after the loss of {loss_of(self.grid, outage)}"
        limit = line.rating_mva if outage is None else abs(value - excess)
        column = "rating_mva" if isclose(limit, line.rating_mva) else "emergency_rating_mva"
        sentence = f"{self.grid.line_name(k)} needs {amount(needed - limit, unit)} more{when} (branch {k})"
        return LimitChange("branches", k, column, getattr(line, column), needed + self.margin_mw, unit, sentence)
