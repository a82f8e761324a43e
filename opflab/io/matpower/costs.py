"""Turns MATPOWER's `gencost` matrix into the cost columns of the generators table.

A power flow needs no costs. So one that cannot be read becomes "unknown", with the reason, and stops only an OPF.
"""

import numpy as np
import pandas as pd

from opflab.network.needs import COST_TERMS, Q_COST_TERMS

PIECEWISE, POLYNOMIAL = 1, 2
MOST_NUMBERS = 2000  # of one cost


def cost_columns(gencost: np.ndarray, units: int) -> pd.DataFrame:
    labels = range(1, units + 1)
    if len(gencost) not in (units, 2 * units):
        needed = f"It needs {units}, or {2 * units} to price reactive power too"
        reason = f"gencost has {len(gencost)} rows for {units} units. {needed}"
        return pd.DataFrame([_unknown(reason)] * units, labels, COST_TERMS)
    costs = []
    for number, row in enumerate(gencost, 1):
        try:
            costs.append(_cost(row))
        except ValueError as error:
            costs.append(_unknown(f"in gencost row {number}, {error}"))
    active = pd.DataFrame(costs[:units], labels, COST_TERMS)
    return active.join(pd.DataFrame(costs[units:], labels, Q_COST_TERMS)) if costs[units:] else active


def _unknown(reason: str) -> tuple[object, ...]:
    return 0.0, f"unknown: {reason}", 0.0, None, None


def _cost(row: np.ndarray) -> tuple[object, ...]:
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
    if needed > MOST_NUMBERS:
        raise ValueError(f"ncost is {count:g}, which is past the limit of {MOST_NUMBERS:,} numbers")
    if not np.isfinite(numbers).all():
        raise ValueError("a cost is NaN or infinite")
    if model == PIECEWISE:
        return 0.0, None, 0.0, None, numbers.reshape(-1, 2).tolist()
    lowest_first = [*numbers[::-1].tolist(), 0.0, 0.0, 0.0]
    higher_terms = [(power, c) for power, c in enumerate(lowest_first) if power > 2 and c]
    return *lowest_first[:3], higher_terms or None, None
