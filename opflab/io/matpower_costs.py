"""Turns MATPOWER's `gencost` matrix into the cost columns of the generators table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import CaseError, refuse

PIECEWISE, POLYNOMIAL = 1, 2
ACTIVE = ("cost_per_h", "cost_per_mwh", "cost_per_mw2h", "cost_higher_terms", "cost_points")
REACTIVE = ("q_cost_per_h", "q_cost_per_mvarh", "q_cost_per_mvar2h", "q_cost_higher_terms", "q_cost_points")


def cost_columns(gencost: np.ndarray, units: int, place: Callable[[str, int | None], str]) -> pd.DataFrame:
    if len(gencost) not in (units, 2 * units):
        raise CaseError(
            f"{place('gencost', None)}: gencost has {len(gencost)} rows for {units} units. "
            f"It needs {units}, or {2 * units} to price reactive power too."
        )
    costs, faults = [], []
    for position, row in enumerate(gencost):
        try:
            costs.append(_cost(row))
        except ValueError as error:
            faults.append(f"{place('gencost', position)}: {error}")
    refuse(faults)
    labels = range(1, units + 1)
    active = pd.DataFrame(costs[:units], index=labels, columns=ACTIVE)
    return active.join(pd.DataFrame(costs[units:], index=labels, columns=REACTIVE)) if costs[units:] else active


def _cost(row: np.ndarray) -> tuple[Any, ...]:
    if len(row) < 4:
        raise ValueError("a cost row starts with four numbers: model, start-up, shut-down and ncost")
    model, count = float(row[0]), float(row[3])
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"the cost model is {model:g}, and must be 1 (piecewise linear) or 2 (polynomial)")
    if count < 0 or not count.is_integer():
        raise ValueError(f"ncost is {count:g}, and must be a whole number")
    needed = int(count) * (2 if model == PIECEWISE else 1)
    numbers = row[4 : 4 + needed]  # later columns are padding
    if len(numbers) < needed:
        raise ValueError(f"ncost is {count:g}, which needs {needed} numbers after it, and there are {len(numbers)}")
    if not np.isfinite(numbers).all():
        raise ValueError("a cost is NaN or infinite")
    if model == PIECEWISE:
        return 0.0, None, 0.0, None, numbers.reshape(-1, 2).tolist()
    lowest_first = [*numbers[::-1].tolist(), 0.0, 0.0, 0.0]
    higher_terms = [(power, c) for power, c in enumerate(lowest_first) if power > 2 and c]
    return *lowest_first[:3], higher_terms or None, None
