"""Small random networks for Hypothesis, with awkward features switched on at random."""

from math import inf
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import opflab

FEATURES = (
    *("two sources", "one-sided limits", "grid connection", "tap", "phase shifter", "dyn5", "shunt", "negative load"),
    *("shedding", "bid", "piecewise", "quadratic", "double circuit", "two references", "angle limit", "power factor"),
    *("reactive cost", "island", "round numbers"),
)


class Recipe(NamedTuple):
    seed: int
    features: frozenset

    def network(self):
        """Each bus can supply itself at a high price, so it is nearly always feasible, and usually congested."""
        rng, has = np.random.default_rng(self.seed), self.features.__contains__

        def between(low, high, step):  # round numbers put the optimum on corners
            value = rng.uniform(low, high)
            return step * round(value / step) if has("round numbers") else value

        count, net = int(rng.integers(3, 6)), opflab.Network("random")
        for i in range(1, count + 1):
            net.add_bus(i, vm_min_pu=0.95, vm_max_pu=1.05, is_reference=i == 1 or (i == 3 and has("two references")))
            net.add_load(i, p_mw=between(10, 50, 10), q_mvar=between(0, 15, 5))
            net.add_generator(i, p_max_mw=120, cost_per_mwh=60 + 3 * i + rng.random(), q_min_mvar=-60, q_max_mvar=60)
        curve = {"cost_per_mwh": between(10, 30, 5), "cost_per_mw2h": 0.04 * has("quadratic")}
        net.add_generator(1, p_max_mw=between(60, 200, 20), label="cheap", **curve)
        for start, end in [(int(rng.integers(1, i)), i) for i in range(2, count + 1)] + [(1, count)]:
            x = between(0.06, 0.2, 0.1)
            net.add_line(start, end, r_pu=x / 6, x_pu=x, b_pu=0.02, rating_mva=between(20, 60, 10))

        def somewhere():
            return int(rng.integers(1, count + 1))

        if has("two sources"):
            net.add_generator(1, p_max_mw=20, cost_per_mwh=35)
        if has("one-sided limits"):
            net.add_generator(2, p_max_mw=10, cost_per_mwh=41, q_min_mvar=0, q_max_mvar=inf)
            net.add_generator(2, p_max_mw=10, cost_per_mwh=43, q_min_mvar=-inf, q_max_mvar=10)
        if has("grid connection"):
            net.add_grid_connection(somewhere(), buy_per_mwh=55, sell_per_mwh=rng.choice([33, 55]))
        if has("tap"):
            net.branches.loc[1, "tap"] = 1.02
        if has("phase shifter"):  # between two reference buses, a large shift would force an overload
            net.branches.loc[count, "shift_deg"] = rng.uniform(-1.5, 1.5) / (3 if has("two references") else 1)
        if has("angle limit"):
            net.branches.loc[2, ["angle_min_deg", "angle_max_deg"]] = -1.5, 1.5
        if has("double circuit"):
            net.branches.loc[count + 1] = net.branches.loc[1]
        if has("dyn5"):
            net.add_bus(9, vm_min_pu=0.95, vm_max_pu=1.05)
            net.add_line(somewhere(), 9, r_pu=0.01, x_pu=0.1, shift_deg=rng.choice([150, -150, 30, 180, 330]))
            net.add_load(9, p_mw=8, q_mvar=2)
        if has("shunt"):
            net.buses.loc[somewhere(), ["g_shunt_mw", "b_shunt_mvar"]] = 2.0, 5.0
        if has("negative load"):
            net.add_load(somewhere(), p_mw=-7, q_mvar=1, shed_cost_per_mwh=rng.choice([np.nan, 500]))
        if has("shedding"):
            net.add_load(somewhere(), p_mw=20, q_mvar=5, shed_cost_per_mwh=50)
        if has("bid"):
            net.add_load(somewhere(), p_mw=20, q_mvar=4, bid_per_mwh=58, bid_slope_per_mw2h=1.5 * has("quadratic"))
        if has("piecewise"):
            points = [(0, 0), (10, 210), (30, 1150)]
            net.add_generator(somewhere(), p_max_mw=30, cost_points=points, q_min_mvar=0, q_max_mvar=0)
        if has("power factor"):
            net.add_generator(somewhere(), p_max_mw=20, cost_per_mwh=8, q_per_p=0.2)
        if has("reactive cost"):
            net.generators.loc[2, "q_cost_per_mvar2h"] = 0.1
        if has("island"):
            net.add_bus(20)
            net.add_generator(20, p_max_mw=30, cost_per_mwh=90)
            net.add_load(20, p_mw=12, q_mvar=3)
        return net


recipes = st.builds(Recipe, st.integers(0, 10**6), st.frozensets(st.sampled_from(FEATURES), min_size=2, max_size=9))
