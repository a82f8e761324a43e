"""The functions of MATPOWER that case files use."""

import numpy as np

from opflab.io.matlab.budget import Budget, MatlabError
from opflab.io.matlab.columns import COLUMN_NUMBERS, INDEX_FUNCTIONS
from opflab.io.matlab.functions import Function
from opflab.io.matlab.types import Struct, Value
from opflab.io.matlab.values import numbers, scalar


def _at(names: str) -> list[int]:
    return [COLUMN_NUMBERS[name] - 1 for name in names.split()]


def _isload(budget: Budget, gen: Value) -> np.ndarray:
    gen = numbers(gen)
    budget.make(len(gen))
    return (gen[:, _at("PMIN")] < 0) & (gen[:, _at("PMAX")] == 0)


def _scale_load(budget: Budget, factors: Value, original: Value) -> Struct:
    """By one factor, or by one for each area. A price-sensitive load grows too, and keeps its prices."""
    if not isinstance(original, dict) or not {"bus", "gen"} <= original.keys():
        raise MatlabError("write mpc = scale_load(factor, mpc), after the tables")
    case, factors = budget.copy(original), numbers(factors).ravel()
    bus, gen = case["bus"], case["gen"] = numbers(case["bus"]), numbers(case["gen"])
    areas = bus[:, _at("BUS_AREA")[0]] if len(factors) != 1 else np.ones(len(bus))
    if not np.isin(areas, np.arange(len(factors) + 1)).all():
        raise MatlabError("it needs one factor, or one for each area")
    by_bus = np.r_[1.0, factors][areas.astype(int)]
    bus[:, _at("PD QD")] *= by_bus[:, None]
    is_load = _isload(budget, gen) & (gen[:, _at("GEN_STATUS")] > 0) if gen.size else np.zeros(0)
    for g in np.flatnonzero(is_load).tolist():
        budget.work(10 + len(bus) / 1000)
        gen[g, _at("PG PMIN QG QMIN QMAX")] *= (factor := by_bus[bus[:, 0] == gen[g, 0]][0])
        for cost in numbers(case["gencost"])[g :: len(gen)] if "gencost" in case else ():
            budget.work(5 + len(cost) / 100)
            terms = cost[4:] if cost[0] == 1 else cost[4 : 4 + int(cost[3])]
            terms *= factor if cost[0] == 1 else factor ** (1.0 - np.arange(len(terms))[::-1])
    return case


def _toggle_dcline(budget: Budget, original: Value, switch: Value) -> Struct:
    if not isinstance(original, dict) or not isinstance(switch, str) or switch.lower() not in ("on", "off"):
        raise MatlabError("write mpc = toggle_dcline(mpc, 'on')")
    case = budget.copy(original)
    if switch.lower() == "off" and np.size(case.get("dcline", ())):
        case["dcline"][:, 2] = 0
    return case


def _columns(function: str) -> Function:
    return lambda budget: tuple(map(scalar, INDEX_FUNCTIONS[function].values()))


MATPOWER_FUNCTIONS: dict[str, Function] = {name: _columns(name) for name in INDEX_FUNCTIONS}
MATPOWER_FUNCTIONS |= {"isload": _isload, "scale_load": _scale_load, "toggle_dcline": _toggle_dcline}
