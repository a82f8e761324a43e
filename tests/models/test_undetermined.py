"""What a model leaves undetermined comes back finite and sensible."""

from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from small_grids import buses, feeder_by_hand, words

import opflab


def largest_q(result):
    return max(abs(q) for table in (result.generators, result.grid_connections) for q in table["q_mvar"])


FIXED_CASES = [("generator", 100, 0), ("grid connection", 40, 10), ("grid connection", 60, 0)]


@pytest.mark.parametrize(("second", "p_mw", "q_mvar"), FIXED_CASES)
def test_ac_opf_solves_with_two_unlimited_reactive_sources_on_a_bus(second, p_mw, q_mvar):
    """By hand: the source bus rises to 1.1 pu, the cheap unit makes 20 MW, and the second source makes the rest and the
    losses."""
    net = buses(2)
    net.add_line(1, 2, r_pu=0.02, x_pu=0.1)
    net.add_generator(1, p_max_mw=20, cost_per_mwh=10)
    if second == "generator":
        net.add_generator(1, p_max_mw=200, cost_per_mwh=40)
    else:
        net.add_grid_connection(1, buy_per_mwh=40, sell_per_mwh=5)
    net.add_load(2, p_mw=p_mw, q_mvar=q_mvar)

    result = opflab.solve(net, "ac")

    _, losses = feeder_by_hand(1.1, 0.02, 0.1, p_mw, q_mvar)
    assert result.cost == approx(20 * 10 + (p_mw - 20 + losses) * 40, rel=1e-5)
    assert largest_q(result) < 100


def random_feeder(seed, **q_range):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 6))
    net = buses(count)
    for i in range(2, count + 1):
        net.add_line(int(rng.integers(1, i)), i, r_pu=rng.integers(5, 30) / 1000, x_pu=rng.integers(4, 15) / 100)
    home = int(rng.integers(1, count + 1))
    net.add_generator(home, p_max_mw=int(rng.integers(30, 100)), cost_per_mwh=int(rng.integers(10, 30)), **q_range)
    if seed % 2:
        net.add_generator(home, p_max_mw=200, cost_per_mwh=int(rng.integers(30, 60)), **q_range)
    else:
        net.add_grid_connection(home, buy_per_mwh=int(rng.integers(30, 60)), sell_per_mwh=5, **q_range)
    for i in range(1, count + 1):
        if i != home:
            net.add_load(i, p_mw=int(rng.integers(5, 30)), q_mvar=int(rng.integers(0, 10)))
    return net


def test_unlimited_reactive_ranges_give_the_cost_of_wide_ones_on_random_feeders():
    """The loads take under 40 MVAr in all, so limits of 500 MVAr never bind and the two costs must agree."""
    wrong = {}
    for seed in [*range(20), 97, 120]:
        expected = opflab.solve(random_feeder(seed, q_min_mvar=-500, q_max_mvar=500), "ac").cost
        try:
            result = opflab.solve(random_feeder(seed), "ac")
        except opflab.SolveError as error:
            wrong[seed] = words(error)[:60]
            continue
        if result.cost != approx(expected, rel=1e-5) or largest_q(result) > 200:
            wrong[seed] = f"cost {result.cost:.2f} against {expected:.2f}, with {largest_q(result):.3g} MVAr"
    assert not wrong


def two_sources(first, second):
    net = buses(2)
    net.add_line(1, 2, r_pu=0.02, x_pu=0.1)
    for (low, high), price in ((first, 10), (second, 40)):
        net.add_generator(1, p_max_mw=50, cost_per_mwh=price, q_min_mvar=low, q_max_mvar=high)
    net.add_load(2, p_mw=60, q_mvar=20)
    return net


@pytest.mark.parametrize("model", ["ac_bus_injection", "ac_polar", "socp", "sdp", "linearized", "slp"])
@pytest.mark.parametrize("ranges", [[(-inf, inf)] * 2, [(0, inf), (-inf, 10)], [(0, 9999), (-9999, 10)]])
def test_no_source_cancels_another(model, ranges):
    """By hand: the load's 20 MVAr, and about 3.5 for the line."""
    q = opflab.solve(two_sources(*ranges), model).generators["q_mvar"]

    assert q.abs().sum() == approx(23.5, abs=1.5)


def test_a_limit_written_as_a_constraint_does_not_let_the_sources_drift_apart():
    m = opflab.build(two_sources((-inf, inf), (-inf, inf)), "ac")
    m.limit = pyo.Constraint(expr=m.q_gen[1] <= 10)

    assert largest_q(opflab.solve(m)) < 25


@pytest.mark.parametrize("solver", ["highs", "clarabel", "ipopt"])
def test_power_does_not_circle_a_loop_without_reactance(solver):
    net = buses(3)
    for start, end in ((1, 2), (2, 3), (1, 3)):
        net.add_line(start, end, x_pu=0, rating_mva=900)
    net.add_generator(1, p_max_mw=50, cost_per_mwh=10)
    net.add_load(3, p_mw=20)

    assert opflab.solve(net, solver=solver).branches["p_from_mw"].tolist() == approx([0, 0, 20], abs=1e-4)


@pytest.mark.parametrize("model", ["ac", "ac_polar", "socp", "linearized", "slp"])
@pytest.mark.parametrize("x_pu", [0.01, 1e-4])
def test_reactive_power_does_not_circle_across_a_bus_coupler(model, x_pu):
    """By hand: the load's 20 MVAr, and about 3.5 for the line."""
    net = two_sources((-inf, inf), (-inf, inf))
    net.add_bus(3)
    net.add_line(1, 3, x_pu=x_pu)
    net.generators.loc[2, "bus"] = 3

    assert opflab.solve(net, model).generators["q_mvar"].abs().sum() < 40
