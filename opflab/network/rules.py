"""What makes a row wrong, once each of its cells is well formed."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import inf, isnan

from opflab.network.candidates import Sized
from opflab.network.elements import (
    OFF_GRID,
    AnyElement,
    Branch,
    Bus,
    CostCurve,
    DcLine,
    Element,
    Generator,
    GridConnection,
    Load,
    Pairs,
    Storage,
    is_candidate,
)
from opflab.network.needs import Need, later

HIGHEST_PU, HIGHEST_TAP = 3, 5  # beyond these, the number is surely in another unit
WHAT_A_TAP_IS = (
    "A tap is in per unit, so it is 1 at the buses' nominal voltages. It is not in percent, nor a ratio of kV"
)


def row_faults(row: AnyElement) -> list[str]:
    """The faults of one element. One that is out of service may hold anything, as real case files do."""
    return list(RULES[type(row)](row)) if row.in_service else []


def _range_faults(row: Element, low: str, high: str) -> Iterator[str]:
    minimum, maximum = getattr(row, low), getattr(row, high)
    if minimum > maximum:
        yield f"{low} ({minimum:g}) is above {high} ({maximum:g})"
    elif minimum == inf or maximum == -inf:
        yield f"{low} and {high} are both {minimum:g}"


def _control_faults(row: Element, low: str, high: str) -> Iterator[str]:
    if isnan(getattr(row, low)) != isnan(getattr(row, high)):
        yield f"give both {low} and {high}, or neither"
    else:
        yield from _range_faults(row, low, high)


def _sign_faults(row: Element, *, positive: tuple[str, ...] = (), not_negative: tuple[str, ...] = ()) -> Iterator[str]:
    for column in positive:
        if getattr(row, column) <= 0:
            yield f"{column} is {getattr(row, column):g}, and must be above 0"
    for column in not_negative:
        if getattr(row, column) < 0:
            yield f"{column} is {getattr(row, column):g}, and must not be negative"


def _per_unit_faults(row: Element, column: str) -> Iterator[str]:
    if (voltage := getattr(row, column)) > HIGHEST_PU:
        yield f"{column} is {voltage:g}, and a voltage in per unit is near 1. Is it in percent, or in kV?"


def _reactive_faults(row: Element) -> Iterator[str]:
    for fault in _range_faults(row, "q_min_mvar", "q_max_mvar"):
        yield later(Need.REACTIVE_LIMITS, fault)


def _sizing_faults(row: Sized) -> Iterator[str]:
    if not row.built_min and isnan(row.built_max):  # as in nearly every row
        return
    yield from _sign_faults(row, not_negative=("built_min", "built_max"))
    if row.built_max >= 0:
        yield from _range_faults(row, "built_min", "built_max")
    elif isnan(row.built_max) and row.built_min > 1:
        yield f"built_min is {row.built_min:g}, and a blank built_max means 1. Give built_max, which may be inf"


def _upgrade_faults(branch: Branch) -> Iterator[str]:
    least = branch.upgrade_min_mva
    yield from _range_faults(branch, "upgrade_min_mva", "upgrade_max_mva")
    if least < -branch.rating_mva:
        yield f"upgrade_min_mva ({least:g}) would take rating_mva ({branch.rating_mva:g}) below 0"
    if least and branch.rating_mva == inf:
        yield f"upgrade_min_mva is {least:g}, and there is no rating_mva to change"
    if isnan(branch.upgrade_cost_per_mva_h):
        column = "upgrade_min_mva" if isnan(branch.upgrade_max_mva) else "upgrade_max_mva"
        yield f"upgrade_cost_per_mva_h is blank, and {column} needs it"
    if is_candidate(branch) and not isnan(branch.upgrade_max_mva):
        yield "it has both build_cost_per_h and upgrade_max_mva; keep one. A new line is built at its rating_mva"


def _bus_faults(bus: Bus) -> Iterator[str]:
    if not (0 <= bus.vm_min_pu <= min(bus.vm_max_pu, HIGHEST_PU) and bus.vm_max_pu > 0):
        signs = _sign_faults(bus, positive=("vm_max_pu",), not_negative=("vm_min_pu",))
        faults = *_range_faults(bus, "vm_min_pu", "vm_max_pu"), *signs, *_per_unit_faults(bus, "vm_min_pu")
        yield from (later(Need.VOLTAGE_LIMITS, fault) for fault in faults)
    yield from _sign_faults(bus, positive=("vn_kv",))
    if not (isnan(bus.b_shunt_min_mvar) and isnan(bus.b_shunt_max_mvar)):
        yield from _control_faults(bus, "b_shunt_min_mvar", "b_shunt_max_mvar")


def _generator_faults(unit: Generator) -> Iterator[str]:
    yield from _range_faults(unit, "p_min_mw", "p_max_mw")
    yield from _reactive_faults(unit)
    yield from _sign_faults(unit, not_negative=("participation",))
    yield from _sizing_faults(unit)
    for fault in _per_unit_faults(unit, "vm_set_pu"):
        yield later(Need.SET_POINTS, fault)
    if unit.cost_points or unit.cost_higher_terms:
        faults = _cost_faults("cost_points", unit.p_cost, unit.cost_higher_terms)
        yield from (later(Need.COSTS, fault) for fault in faults)
    if unit.q_cost_points or unit.q_cost_higher_terms:
        faults = _cost_faults("q_cost_points", unit.q_cost, unit.q_cost_higher_terms)
        yield from (later(Need.REACTIVE_COSTS, fault) for fault in faults)
    if unit.capability_curve:
        outputs = [point[0] for point in unit.capability_curve]
        if len(outputs) != 2 or outputs[0] >= outputs[1]:
            yield later(Need.REACTIVE_LIMITS, "capability_curve needs two points, the one with fewer MW first")


def _cost_faults(column: str, curve: CostCurve, higher_terms: Pairs) -> Iterator[str]:
    if any(power < 3 or power % 1 for power, _ in higher_terms):
        yield "each higher term of a cost is a whole power of 3 or more, then its coefficient"
    if not curve.points:
        return
    if len(curve.points) < 2 or any(left[0] >= right[0] for left, right in pairwise(curve.points)):
        yield f"{column} needs two or more points, in order of rising output"
    if any(power > 0 for power, _ in curve.terms):
        yield f"it has both {column} and a linear or higher cost; keep one, and set the other to 0 or blank"


def _load_faults(load: Load) -> Iterator[str]:
    yield from _sign_faults(load, not_negative=("bid_slope_per_mw2h", "shed_cost_per_mwh"))
    if load.is_price_sensitive and load.can_be_shed:
        yield "it has both bid_per_mwh and shed_cost_per_mwh; keep one"
    if load.bid_slope_per_mw2h and isnan(load.bid_per_mwh):
        yield "bid_per_mwh is blank, and bid_slope_per_mw2h needs it"


def _branch_faults(branch: Branch) -> Iterator[str]:
    yield from _range_faults(branch, "angle_min_deg", "angle_max_deg")
    sizes = ("rating_mva", "emergency_rating_mva", "upgrade_cost_per_mva_h")
    yield from _sign_faults(branch, positive=("tap", "tap_min"), not_negative=sizes)
    if not all(map(isnan, (branch.tap_min, branch.tap_max, branch.shift_min_deg, branch.shift_max_deg))):
        yield from _control_faults(branch, "tap_min", "tap_max")
        yield from _control_faults(branch, "shift_min_deg", "shift_max_deg")
    if branch.upgrade_min_mva or not isnan(branch.upgrade_max_mva):
        yield from (later(Need.UPGRADES, fault) for fault in _upgrade_faults(branch))
    if branch.tap > 0 and not 1 / HIGHEST_TAP < branch.tap < HIGHEST_TAP:
        yield later(Need.TAPS, f"tap is {branch.tap:g}. {WHAT_A_TAP_IS}")
    if branch.from_bus == branch.to_bus:
        yield f"both ends are at bus {branch.from_bus!r}"


def _grid_connection_faults(pcc: GridConnection) -> Iterator[str]:
    yield from _reactive_faults(pcc)
    yield from _sign_faults(pcc, not_negative=("p_max_mw", "export_max_mw", "participation"))
    if pcc.sell_per_mwh > pcc.buy_per_mwh:
        prices = f"sell_per_mwh ({pcc.sell_per_mwh:g}) is above buy_per_mwh ({pcc.buy_per_mwh:g})"
        yield f"{prices}, so buying and selling at once would make money; are the two swapped?"


def _storage_faults(store: Storage) -> Iterator[str]:
    yield from _reactive_faults(store)
    sizes = ("p_max_mw", "energy_max_mwh", "charge_max_mw", "initial_mwh", "final_mwh")
    yield from _sign_faults(store, not_negative=sizes)
    yield from off_grid_faults(store)
    yield from _sizing_faults(store)
    for column in ("charge_efficiency", "discharge_efficiency"):
        if not 0 < (share := getattr(store, column)) <= 1:
            yield f"{column} is {share:g}, and must be above 0 and at most 1. For 90%, write 0.9"
    if not 0 <= store.self_discharge_per_h < 1:
        yield f"self_discharge_per_h is {store.self_discharge_per_h:g}, and must be a share from 0 up to 1"


def off_grid_faults(store: Storage) -> Iterator[str]:
    """What is wrong with storage even in a period in which it is out of service."""
    yield from _sign_faults(store, not_negative=OFF_GRID)
    if store.energy_min_mwh > 0:
        yield from _range_faults(store, "energy_min_mwh", "energy_max_mwh")


def _dc_line_faults(line: DcLine) -> Iterator[str]:
    yield from _range_faults(line._replace(p_min_mw=line.least_mw), "p_min_mw", "p_max_mw")
    for end in ("from", "to"):
        yield from _range_faults(line, f"q_{end}_min_mvar", f"q_{end}_max_mvar")
    yield from _sign_faults(line, positive=("vm_from_set_pu", "vm_to_set_pu"), not_negative=("loss_mw",))
    yield from _sizing_faults(line)
    if not 0 <= line.loss_per_mw < 1:
        yield f"loss_per_mw is {line.loss_per_mw:g}, and must be a share from 0 up to 1. For 2%, write 0.02"
    if line.from_bus == line.to_bus:
        yield f"both ends are at bus {line.from_bus!r}"


def schedule_faults(row: Generator) -> Iterator[str]:
    """What is wrong with a generator only over time."""
    limits = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "min_up_h", "min_down_h", "start_max_mw", "stop_max_mw")
    yield from _sign_faults(row, not_negative=(*limits, "reserve_max_mw", "reserve_cost_per_mwh"))
    if not row.is_committable:
        return
    if inf in (row.p_max_mw, -row.p_min_mw):
        yield "it is committable, so p_min_mw and p_max_mw must be finite"
    if row.initial_h == 0:
        yield "initial_h is 0. Give the hours on (+) or off (-), or leave it blank"
    if row.initial_h < 0 and abs(row.initial_mw) > 0:
        yield f"initial_h says that it was off, and initial_mw is {row.initial_mw:g}"
    starts = [(0.0, row.start_cost), *row.cold_start_costs]
    if any(later[0] <= sooner[0] or later[1] < sooner[1] for sooner, later in pairwise(starts)):
        yield "cold_start_costs needs rising hours, and costs that do not fall below start_cost or each other"


RULES: dict[type, Callable[..., Iterator[str]]] = {
    Bus: _bus_faults,
    Generator: _generator_faults,
    Load: _load_faults,
    Branch: _branch_faults,
    GridConnection: _grid_connection_faults,
    Storage: _storage_faults,
    DcLine: _dc_line_faults,
}
