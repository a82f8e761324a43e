"""Unit commitment against a search through every pattern of on and off, with a plain linear program for each."""

from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from small_grids import over_time, town

import opflab

PERIODS, BACKUP_COST = 4, 200


def random_unit(rng):
    low = rng.uniform(5, 30)
    high, was_on = low + rng.uniform(20, 60), rng.random() < 0.5
    return {
        "is_committable": True,
        "p_min_mw": low,
        "p_max_mw": high,
        "cost_per_mwh": rng.uniform(10, 60),
        "cost_per_h": rng.uniform(0, 600),
        "start_cost": 100,
        "cold_start_costs": [(1.5, 400), (3, 900)],
        "stop_cost": rng.uniform(0, 100),
        "min_up_h": rng.choice([0, 1, 2, 2.5]),
        "min_down_h": rng.choice([0, 1, 2, 2.5]),
        "initial_h": rng.choice([0.5, 1, 2, 9]) * (1 if was_on else -1),
        "initial_mw": rng.uniform(low, high) * was_on,
        "reserve_cost_per_mwh": rng.uniform(0, 5),
    } | {
        name: rng.uniform(*span)
        for name, span in {
            "start_max_mw": (low, high + 10),
            "stop_max_mw": (low, high + 10),
            "ramp_up_mw_per_h": (5, 50),
            "ramp_down_mw_per_h": (5, 50),
        }.items()
    }


def cost_of_pattern(unit, pattern, hours):
    """Of the starts, the stops and being on. None if a minimum time forbids the pattern."""
    history = zip([unit["initial_h"] > 0, *pattern], [abs(unit["initial_h"]), *hours], strict=True)
    runs = [(is_on, sum(h for _, h in run)) for is_on, run in groupby(history, key=lambda pair: pair[0])]
    cost = unit["cost_per_h"] * np.dot(pattern, hours)
    for is_on, length in runs[:-1]:
        if length < unit["min_up_h" if is_on else "min_down_h"]:
            return None
        cost += unit["stop_cost"] if is_on else 900 if length >= 3 else 400 if length >= 1.5 else 100
    stops_at_once = unit["initial_h"] > 0 and not pattern[0]
    return None if stops_at_once and unit["initial_mw"] > unit["stop_max_mw"] else cost


def cost_of_dispatch(units, patterns, loads, reserves, hours):
    """The backup generator is the last, and has no limits."""
    size = (len(units) + 1) * PERIODS
    output, reserve = np.eye(2 * size).reshape(2, len(units) + 1, PERIODS, 2 * size)
    rows, costs = [], hours @ (BACKUP_COST * output[-1] + 30 * reserve[-1])
    for unit, on, p, r in zip(units, patterns, output, reserve, strict=False):
        costs = costs + hours @ (unit["cost_per_mwh"] * p + unit["reserve_cost_per_mwh"] * r)
        for t in range(PERIODS):
            rows += [(p[t] + r[t], unit["p_max_mw"] * on[t]), (-p[t], -unit["p_min_mw"] * on[t])]
            before, known = (p[t - 1], 0) if t else (0, unit["initial_mw"])
            if on[t] and (on[t - 1] if t else unit["initial_h"] > 0):
                rows.append((p[t] + r[t] - before, known + unit["ramp_up_mw_per_h"] * hours[t]))
                rows.append((before - p[t], unit["ramp_down_mw_per_h"] * hours[t] - known))
            elif on[t]:
                rows.append((p[t] + r[t], unit["start_max_mw"]))
            if t + 1 < PERIODS and not on[t + 1]:
                rows.append((p[t] + r[t], unit["stop_max_mw"]))
    found = linprog(
        costs, *zip(*rows, strict=True), np.r_[output.sum(axis=0), reserve.sum(axis=0)], np.r_[loads, reserves]
    )
    return found.fun if found.success else np.inf


@pytest.mark.parametrize("seed", range(15))
def test_no_pattern_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    units, loads = [random_unit(rng), random_unit(rng)], rng.choice([30, 50, 80, 130], PERIODS)
    hours, reserves = rng.choice([0.5, 1, 1, 2], PERIODS), rng.choice([0, 15], PERIODS)
    costs = [{on: cost_of_pattern(unit, on, hours) for on in product([0, 1], repeat=PERIODS)} for unit in units]
    least = min(
        costs[0][first] + costs[1][second] + cost_of_dispatch(units, (first, second), loads, reserves, hours)
        for first, second in product(*([on for on, cost in one.items() if cost is not None] for one in costs))
    )
    backup = "backup", {"p_max_mw": 1000, "cost_per_mwh": BACKUP_COST, "reserve_cost_per_mwh": 30}
    net = town(loads, ("A", units[0]), ("B", units[1]), backup, hours=hours, reserve_mw=reserves)
    if least == np.inf:
        with pytest.raises(opflab.InfeasibleError, match="period"):
            opflab.schedule(net)
    else:
        assert opflab.schedule(net, mip_gap=0).cost == approx(least)


def test_a_unit_that_must_run_pays_for_its_start():
    """Coal gives its minimum of 20 MW at 70, and the peak unit the other 40 at 50."""
    coal = {"cost_per_mwh": 70, "must_run": True, "initial_h": -3, "start_cost": 500}
    assert opflab.schedule(town([60], "peak", ("coal", coal))).cost == approx(500 + 1400 + 2000)


def test_a_blank_initial_state_is_that_of_the_first_period():
    plan = opflab.schedule(town([60, 10], "peak", ("coal", {"start_cost": 9000, "min_up_h": 5})))
    assert (plan.cost, over_time(plan.generators, "coal", "is_on")) == (approx(600 + 500), [True, False])


def test_commitment_data_on_a_unit_that_is_always_on_is_pointed_out():
    with pytest.warns(opflab.CaseWarning, match="always on, so its start_cost is not used"):
        opflab.schedule(town([60], ("base", {"start_cost": 100})))


def test_the_bound_is_proved():
    plan = opflab.schedule(opflab.load_case("four_units"), "dispatch", mip_gap=0.05)
    best = opflab.schedule(opflab.load_case("four_units"), "dispatch", mip_gap=0)
    assert plan.bound <= best.cost * (1 + 1e-9) and best.cost <= plan.cost * (1 + 1e-9) <= plan.bound / 0.95
