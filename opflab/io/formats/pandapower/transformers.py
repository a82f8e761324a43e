"""pandapower's transformers, with two windings or three, and their tap changers."""

from cmath import phase, rect
from collections.abc import Callable
from functools import partial
from math import asin, copysign, degrees, isclose, nan, radians, sqrt
from typing import NamedTuple

from opflab.io.formats.pandapower.branches import OpenEnds, add_branch, rating
from opflab.io.formats.pandapower.net import Net, name_of_part
from opflab.io.formats.pi_model import PiModel, pi_of_t_model
from opflab.io.formats.source_tables import SourceRow

WINDINGS = ("hv", "mv", "lv")
ModelAt = Callable[[float], PiModel]  # for a position of the tap changer


class Nameplate(NamedTuple):
    """A transformer with two windings, at one position of its taps. The per-unit values are on its own rating."""

    sn_mva: float
    hv_kv: complex  # the angle between the two voltages is the phase shift
    lv_kv: complex
    impedance: complex
    magnetising: complex
    hv_share: complex = 0.5 + 0.5j  # of the resistance, and of the reactance


def read_two_windings(net: Net, opened: OpenEnds) -> None:
    for row in net["trafo"]:
        buses = net.bus(row, "hv_bus"), net.bus(row, "lv_bus")
        model_at = partial(_two_windings, net, row, buses)
        nominal_mva = row.positive("sn_mva") * row.positive("parallel", 1) * row.number("df", 1)
        at_hv, at_lv = ((row, net.own_bus(row, column)) in opened for column in ("hv_bus", "lv_bus"))
        cells = {"rating_mva": rating(net, row, nominal_mva)} | _tap_range(net, row, model_at)
        add_branch(net, row, buses, (at_hv, at_lv), model_at(_position(row)), **cells)


def _two_windings(net: Net, row: SourceRow, buses: tuple[int, int], position: float) -> PiModel:
    kv = {"hv": complex(row.positive("vn_hv_kv")), "lv": complex(row.positive("vn_lv_kv"))}
    for changer, step in (("tap", position), ("tap2", _position(row, "tap2"))):
        if (side := row.text(f"{changer}_side")) in kv:
            kv[side] *= _tap_factor(net, row, step, changer)
    sn_mva = row.positive("sn_mva")
    data = _characteristic(net, row, position) or row
    plate = Nameplate(
        sn_mva * row.positive("parallel", 1),
        kv["hv"],
        kv["lv"],
        _impedance(row, data, ""),
        _magnetising(row, sn_mva),
        complex(row.number("leakage_resistance_ratio_hv", 0.5), row.number("leakage_reactance_ratio_hv", 0.5)),
    )
    return _pi_model(net, plate, buses, row.number("shift_degree", 0))


def read_three_windings(net: Net, opened: OpenEnds) -> None:
    """Each becomes three branches that meet at a new bus, the star point."""
    for row in net["trafo3w"]:
        star = net.add_inner_bus(row, net.bus(row, "hv_bus"), "star point")
        for winding in WINDINGS:
            bus, is_open = net.bus(row, f"{winding}_bus"), (row, net.own_bus(row, f"{winding}_bus")) in opened
            buses, ends = ((bus, star), (is_open, False)) if winding == "hv" else ((star, bus), (False, is_open))
            model_at = partial(_one_of_three, net, row, winding, buses)
            cells = {"rating_mva": rating(net, row, row.positive(f"sn_{winding}_mva"))}
            if row.text("tap_side") == winding:
                cells |= _tap_range(net, row, model_at)
            add_branch(net, row, buses, ends, model_at(_position(row)), name=name_of_part(row, winding), **cells)


def _one_of_three(net: Net, row: SourceRow, winding: str, buses: tuple[int, int], position: float) -> PiModel:
    sn_mva = {side: row.positive(f"sn_{side}_mva") for side in WINDINGS}
    data = _characteristic(net, row, position) or row

    # Each test is between two windings, on the smaller of their ratings. These impedances are on 1 MVA.
    pairs = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("hv", "lv")}
    between = {
        pair: _impedance(row, data, f"_{test}") / min(sn_mva[side] for side in pair) for test, pair in pairs.items()
    }
    leg = sum(impedance if winding in pair else -impedance for pair, impedance in between.items()) / 2

    star_kv, outer_kv = complex(row.positive("vn_hv_kv")), complex(row.positive(f"vn_{winding}_kv"))
    if row.text("tap_side") == winding and not row.flag("tap_at_star_point", False):
        outer_kv *= _tap_factor(net, row, position)
    elif row.text("tap_side") == winding and (row.has("tap_step_degree") or data is not row):
        star_kv /= _tap_factor(net, row, position)
    elif row.text("tap_side") == winding:
        net.draft.note(
            row, "its tap is at the star point and has no tap_step_degree, so as in pandapower it has no effect"
        )

    magnetising = _magnetising(row, sn_mva[winding]) if row.text("loss_side", "hv") == winding else 0
    hv_kv, lv_kv = (outer_kv, star_kv) if winding == "hv" else (star_kv, outer_kv)
    plate = Nameplate(sn_mva[winding], hv_kv, lv_kv, leg * sn_mva[winding], magnetising)
    return _pi_model(net, plate, buses, 0 if winding == "hv" else row.number(f"shift_{winding}_degree", 0))


def _impedance(row: SourceRow, data: SourceRow, test: str) -> complex:
    """From the short-circuit voltage and its real part. `data` has those of the present tap."""
    row.table.used |= {f"vk{test}_percent", f"vkr{test}_percent"}
    whole, real = data.number(f"vk{test}_percent"), data.number(f"vkr{test}_percent", 0)
    if abs(real) > abs(whole):
        raise data.fault(f"vkr{test}_percent ({real:g}) is above vk{test}_percent ({whole:g})")
    return complex(real, copysign(sqrt(whole**2 - real**2), whole)) / 100


def _magnetising(row: SourceRow, sn_mva: float) -> complex:
    """From the iron losses and the no-load current."""
    conductance, whole = row.number("pfe_kw", 0) / 1000 / sn_mva, row.number("i0_percent", 0) / 100
    return complex(conductance, -sqrt(max(whole**2 - conductance**2, 0)))


def _pi_model(net: Net, plate: Nameplate, buses: tuple[int, int], shift_deg: float) -> PiModel:
    """On the network's base. The impedance is referred to the low-voltage side."""
    hv_pu, lv_pu = plate.hv_kv / net.kv(buses[0]), plate.lv_kv / net.kv(buses[1])
    to_our_base = abs(lv_pu) ** 2 * net.draft.base_mva / plate.sn_mva
    impedance, shunt = plate.impedance * to_our_base, plate.magnetising / to_our_base
    if net.has_t_model:
        hv_part = complex(impedance.real * plate.hv_share.real, impedance.imag * plate.hv_share.imag)
        model = pi_of_t_model(hv_part, shunt, impedance - hv_part)
    else:
        model = PiModel(impedance, shunt / 2, shunt / 2)
    return model._replace(tap=abs(hv_pu / lv_pu), shift_deg=shift_deg + degrees(phase(hv_pu / lv_pu)))


def _position(row: SourceRow, changer: str = "tap") -> float:
    return row.number(f"{changer}_pos", row.number(f"{changer}_neutral", 0))


def _tap_factor(net: Net, row: SourceRow, position: float, changer: str = "tap") -> complex:
    """What the tap changer does to the voltage of its winding."""
    steps = position - row.number(f"{changer}_neutral", position)
    share, angle = row.number(f"{changer}_step_percent", 0) / 100, radians(row.number(f"{changer}_step_degree", 0))
    kind = _kind_of_changer(row, changer)
    if changer == "tap" and (data := _characteristic(net, row, position)):
        return rect(data.positive("voltage_ratio", 1), radians(data.number("angle_deg", 0)))
    if kind == "Ideal":
        return rect(1, steps * angle if angle else 2 * asin(steps * share / 2))
    if kind in ("Ratio", "Symmetrical"):
        return 1 + steps * rect(share, angle)
    if share or angle:
        net.draft.note(
            row, f'{changer}_changer_type is not set to "Ratio" or the like, so as in pandapower its tap has no effect'
        )
    return 1


def _kind_of_changer(row: SourceRow, changer: str) -> str:
    if f"{changer}_changer_type" in row.content:
        return row.text(f"{changer}_changer_type")
    return "Ideal" if row.flag(f"{changer}_phase_shifter", False) else "Ratio"  # before pandapower 3


def _characteristic(net: Net, row: SourceRow, position: float) -> SourceRow | None:
    """The row of the table that has this transformer's data at this position, if it has such a table."""
    if not row.flag("tap_dependency_table", False):
        return None
    wanted = row.number("id_characteristic_table"), position
    for step in net["trafo_characteristic_table"]:
        if (step.number("id_characteristic"), step.number("step")) == wanted:
            return step
    raise row.fault(f"trafo_characteristic_table has no row for its tap position {position:g}")


def _tap_range(net: Net, row: SourceRow, model_at: ModelAt) -> dict[str, float]:
    """The range of the ratio or of the shift, which opflab's AC models choose within."""
    low, high = row.number("tap_min", nan), row.number("tap_max", nan)
    if not low < high:
        return {}
    first, last = model_at(low), model_at(high)
    moves_ratio, moves_shift = not isclose(first.tap, last.tap), abs(first.shift_deg - last.shift_deg) > 1e-9
    if moves_ratio and moves_shift:
        net.draft.note(row, "its tap changes the ratio and the shift together, so tap_min and tap_max are left out")
        return {}
    if not (moves_ratio or moves_shift):
        return {}
    columns = ("tap_min", "tap_max") if moves_ratio else ("shift_min_deg", "shift_max_deg")
    words = "opflab's AC-OPF chooses its tap, and pandapower's does not"
    net.draft.note(row, f"{words}. To hold it, drop the branches' columns {columns[0]} and {columns[1]}")
    ends = (first.tap, last.tap) if moves_ratio else (first.shift_deg, last.shift_deg)
    return dict(zip(columns, sorted(ends), strict=True))
