"""PSS/E's two kinds of DC line, as rows of the table `dc_lines`. Their losses are those at the scheduled power."""

from math import acos, copysign, cos, pi, radians, sqrt, tan

from opflab.errors import CaseError
from opflab.io.formats.psse.records import Record

VOLTAGE_CONTROL, POWER_CONTROL = 1, 2  # the TYPE of a voltage source converter (VSC)


def line_commutated(line: Record, buses: dict[int, Record]) -> Record:
    """Thyristors carry power one way. They hold no voltage, and draw reactive power at both ends."""
    current_ka = _current_ka(line)
    inverter_kv = line["vschd"] - line["rcomp"] * current_ka
    rectifier_kv = inverter_kv + line["rdc"] * current_ka
    sent_mw, q_from_mvar = _converter(line, "r", rectifier_kv, current_ka, buses[line["ipr"]]["vm"])
    delivered_mw, q_to_mvar = _converter(line, "i", inverter_kv, current_ka, buses[line["ipi"]]["vm"])
    row = {"name": line["name"], "from_bus": line["ipr"], "to_bus": line["ipi"], "in_service": line["mdc"] != 0}
    row |= {"p_mw": sent_mw, "p_min_mw": 0.0, "p_max_mw": sent_mw}
    row["loss_per_mw"] = max(1 - delivered_mw / sent_mw, 0.0) if sent_mw else 0.0
    return row | _fixed_reactive_power("from", -q_from_mvar) | _fixed_reactive_power("to", -q_to_mvar)


def _current_ka(line: Record) -> float:
    """SETVL is in amperes if MDC is 2. Otherwise it is the MW at the rectifier, or at the inverter if negative."""
    if line["mdc"] == 2:
        return abs(line["setvl"]) / 1000
    # The power is (VSCHD + resistance * current) * current, since VSCHD is held at RCOMP ohms from the inverter.
    resistance = (line["rdc"] if line["setvl"] > 0 else 0) - line["rcomp"]
    discriminant = line["vschd"] ** 2 + 4 * resistance * abs(line["setvl"])
    if line["vschd"] > 0 and discriminant >= 0:
        return 2 * abs(line["setvl"]) / (line["vschd"] + sqrt(discriminant))
    if line["mdc"] and line["setvl"]:
        raise CaseError(f"{line['where']}: this DC line cannot carry its SETVL at a VSCHD of {line['vschd']} kV")
    return 0.0


def _converter(line: Record, end: str, dc_kv: float, current_ka: float, vm_pu: float) -> tuple[float, float]:
    """The MW on its AC side, and the MVAr that it draws. Its power factor is its DC voltage over that at no load."""
    bridges = line[f"nb{end}"]
    resistive_kv = 2 * bridges * line[f"rc{end}"] * current_ka
    behind_resistance_kv = dc_kv + resistive_kv if end == "r" else dc_kv - resistive_kv
    if behind_resistance_kv <= 0:
        return 0.0, 0.0
    commutation_kv = 3 / pi * bridges * line[f"xc{end}"] * current_ka
    valve_kv = vm_pu * line[f"ebas{end}"] * line[f"tr{end}"] / (line[f"tap{end}"] or 1)
    # The file's tap gives the firing angle. If that is outside its limits, the tap changer would bring it to them.
    lowest_kv = (behind_resistance_kv + commutation_kv) / cos(radians(min(line[f"anmn{end}"], 89)))
    highest_kv = (behind_resistance_kv + commutation_kv) / cos(radians(min(line[f"anmx{end}"], 89)))
    no_load_kv = max(min(3 * sqrt(2) / pi * bridges * valve_kv, highest_kv), lowest_kv)
    p_mw = behind_resistance_kv * current_ka
    return p_mw, p_mw * tan(acos(min(behind_resistance_kv / no_load_kv, 1)))


def voltage_source(line: Record) -> Record:
    """One converter sets the power, and the other holds the DC voltage. The from end is the one that sends."""
    is_on = bool(line["mdc"] and line["type1"] and line["type2"])
    if is_on and line["type1"] == line["type2"]:
        raise CaseError(f"{line['where']}: one converter of this VSC DC line must have TYPE 1, and the other TYPE 2")
    setter, holder = (1, 2) if line["type1"] == POWER_CONTROL or line["type2"] == VOLTAGE_CONTROL else (2, 1)
    fed_mw, dc_kv = line[f"dcset{setter}"], line[f"dcset{holder}"]
    current_ka = abs(fed_mw) / dc_kv if dc_kv > 0 else 0.0
    idle_loss_mw, loss_mw = _loss_mw(line, 0.0), _loss_mw(line, current_ka)
    sender, receiver = (holder, setter) if fed_mw > 0 else (setter, holder)
    sent_mw = fed_mw + loss_mw if fed_mw > 0 else -fed_mw
    rating_mw = min((line[f"smax{n}"] for n in (1, 2) if line[f"smax{n}"] > 0), default=0.0)
    row = {"name": line["name"], "from_bus": line[f"ibus{sender}"], "to_bus": line[f"ibus{receiver}"]}
    row |= {"in_service": is_on, "p_mw": sent_mw, "p_max_mw": max(rating_mw, sent_mw), "loss_mw": idle_loss_mw}
    row["loss_per_mw"] = (loss_mw - idle_loss_mw) / sent_mw if sent_mw else 0.0
    return row | _ac_control(line, sender, "from", -sent_mw) | _ac_control(line, receiver, "to", sent_mw - loss_mw)


def _loss_mw(line: Record, current_ka: float) -> float:
    losses_kw = (max(line[f"aloss{n}"] + line[f"bloss{n}"] * 1000 * current_ka, line[f"minloss{n}"]) for n in (1, 2))
    return sum(losses_kw) / 1000 + line["rdc"] * current_ka**2


def _ac_control(line: Record, n: int, end: str, fed_mw: float) -> Record:
    """ACSET is a voltage if MODE is 1, and otherwise a power factor."""
    setting = line[f"acset{n}"]
    if line[f"mode{n}"] == 1:
        limits = {f"q_{end}_min_mvar": line[f"minq{n}"], f"q_{end}_max_mvar": line[f"maxq{n}"]}
        return {f"vm_{end}_set_pu": setting} | limits
    if not 0 < abs(setting) <= 1:
        raise CaseError(f"{line['where']}: converter {n} of this VSC DC line has a power factor ACSET of {setting}")
    return _fixed_reactive_power(end, fed_mw * copysign(tan(acos(abs(setting))), setting))


def _fixed_reactive_power(end: str, q_mvar: float) -> Record:
    return {f"q_{end}_{kind}_mvar": q_mvar for kind in ("min", "max", "set")}
