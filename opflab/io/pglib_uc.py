"""Reads a unit commitment case of PGLib-UC, which is JSON, as one bus with periods."""

from pathlib import Path

import pandas as pd

from opflab.errors import CaseError
from opflab.io.limits import Json, parsed_json, require_size
from opflab.io.text import read_text
from opflab.network.periods import tidy_periods
from opflab.network.tables import Network, network_from

JUST_NOW = 1e-9  # hours. An initial_h of 0 would have no sign


def read_pglib_uc(path: Path) -> Network:
    case = parsed_json(read_text(path), str(path))
    if not isinstance(case, dict) or "thermal_generators" not in case:
        raise CaseError(f"{path}: this looks like a case of PGLib-UC, and it has no thermal_generators")
    part = "the case"
    try:
        units, series = {}, {"loads.demand.p_mw": case["demand"], "reserve_mw": case.get("reserves", 0)}
        for part, unit in case["thermal_generators"].items():
            units[part] = _thermal(unit)
        for part, unit in case.get("renewable_generators", {}).items():
            if part in units:
                raise ValueError("a thermal generator has the same name")
            low, high = unit["power_output_minimum"], unit["power_output_maximum"]
            units[part] = {"p_min_mw": low[0], "p_max_mw": high[0], "cost_per_mwh": 0, "reserve_max_mw": 0}
            series |= {f"generators.{part}.p_min_mw": low, f"generators.{part}.p_max_mw": high}
        part, count = "the case", case["time_periods"]
        for part, values in series.items():  # noqa: B007 (the error names it)
            if isinstance(values, list) and len(values) != count:
                raise ValueError(f"it has {len(values)} values, and time_periods is {count}")
        part = "the demand"
        require_size(str(path), count, len(series))
        first_demand, periods = case["demand"][0], pd.DataFrame(series, range(1, count + 1), dtype=object)
    except KeyError as error:
        raise CaseError(f"{path}: {part} has no {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise CaseError(f"{path}: {part} is not in PGLib-UC's format: {error}") from None
    frames = {
        "buses": pd.DataFrame(index=[1]),
        "generators": pd.DataFrame(list(units.values()), list(units), dtype=object).assign(bus=1),
        "loads": pd.DataFrame({"bus": [1], "p_mw": [first_demand]}, ["demand"]),
    }
    network = network_from(path.stem, 100.0, frames, lambda table, position: str(path))
    network.periods, network.currency = periods, "$"
    network.periods = tidy_periods(network, lambda position: str(path))
    return network


def _thermal(unit: dict[str, Json]) -> dict[str, object]:
    """Its ramp limits apply to the output above the minimum, at a start and a stop too."""
    low, is_on = unit["power_output_minimum"], bool(unit["unit_on_t0"])
    points = [(point["mw"], point["cost"]) for point in unit["piecewise_production"]]
    starts = sorted((start["lag"], start["cost"]) for start in unit["startup"]) or [(0, 0)]
    return {
        "p_min_mw": low,
        "p_max_mw": unit["power_output_maximum"],
        **({"cost_points": points} if len(points) > 1 else {"cost_per_h": points[0][1], "cost_per_mwh": 0}),
        "is_committable": True,
        "must_run": unit["must_run"],
        "ramp_up_mw_per_h": unit["ramp_up_limit"],
        "ramp_down_mw_per_h": unit["ramp_down_limit"],
        "start_max_mw": min(unit["ramp_startup_limit"], low + unit["ramp_up_limit"]),
        "stop_max_mw": min(unit["ramp_shutdown_limit"], low + unit["ramp_down_limit"]),
        "min_up_h": unit["time_up_minimum"],
        "min_down_h": unit["time_down_minimum"],
        "start_cost": starts[0][1],
        "cold_start_costs": starts[1:] or None,
        "initial_h": max(unit["time_up_t0"], JUST_NOW) if is_on else -max(unit["time_down_t0"], JUST_NOW),
        "initial_mw": unit["power_output_t0"] if is_on else None,
    }
