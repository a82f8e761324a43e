"""Planning, switching and security, against brute force."""

from itertools import product
from math import radians

import numpy as np
import pytest
from helpers import case, random_network
from pytest import approx
from small_grids import buses, congested_pair, one_line

import opflab
from opflab import markets
from opflab.results.state_tables import state_of


def cost_with(net, on):
    """The plain DC-OPF, with each of these (table, label) in or out of service."""
    net = net.copy()
    for table in ("generators", "branches"):
        getattr(net, table)["build_cost_per_h"] = np.nan
    for (table, label), is_on in on.items():
        getattr(net, table).loc[label, "in_service"] = is_on
    try:
        return opflab.solve(net).cost
    except opflab.InfeasibleError:
        return np.inf


def choices(things):
    return [dict(zip(things, flags, strict=True)) for flags in product([True, False], repeat=len(things))]


def test_braess_paradox():
    net = case("braess")  # with the bridge, 0.6 of the transfer takes line 1-2, so 90 MW get through
    result = opflab.solve(net, "switching")
    assert (opflab.solve(net).cost, result.cost) == approx((1400, 1000))
    assert result.branches.index[result.branches["is_open"]].tolist() == ["bridge"]
    assert result.buses["price"].tolist() == approx([10] * 4)
    assert opflab.solve(net, "switching", most_open=0).cost == approx(1400)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_switching_is_brute_force(seed, quadratic):
    net = random_network(seed, 5, quadratic=quadratic)
    net.branches["is_switchable"] = net.branches.index > 1
    net.branches.loc[4, "rating_mva"] = np.inf
    best = min(cost_with(net, on) for on in choices([("branches", k) for k in net.branches.index[1:]]))
    result = opflab.solve(net, "switching")
    assert result.cost == approx(best, rel=2e-6)
    assert opflab.power_flow(result, dc=True).check


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_planning_is_brute_force(seed, quadratic):
    net, rng = random_network(seed, 5, quadratic=quadratic), np.random.default_rng(seed)
    net.add_bus(6)
    prices = {
        ("branches", net.add_line(i, j, x_pu=0.1, rating_mva=40)): rng.uniform(50, 500) for i, j in [(1, 5), (6, 4)]
    }
    prices["generators", net.add_generator(6, p_max_mw=50, p_min_mw=5, cost_per_mwh=5, cost_per_h=20)] = rng.uniform(
        50, 900
    )
    prices["generators", net.add_generator(2, p_max_mw=30, cost_points=[(0, 40), (10, 90), (30, 900)])] = rng.uniform(
        50, 900
    )
    for (table, label), price in prices.items():
        getattr(net, table).loc[label, "build_cost_per_h"] = price
    best = min(cost_with(net, on) + sum(prices[thing] for thing in on if on[thing]) for on in choices(list(prices)))
    assert opflab.solve(net, "planning").cost == approx(best, rel=2e-6)


def test_sizing_and_least_investment_by_hand():
    net = case("line_too_small")
    net.add_generator(2, p_max_mw=56, cost_per_mwh=30, build_cost_per_h=100, label="new")
    sized = opflab.solve(net, "planning", decisions="continuous")
    assert (sized.generators.loc["new", "built"], sized.cost) == approx((0.5, 720 + 28 * 30 + 50))
    assert opflab.markets.settle(sized).welfare == approx(-sized.cost) and opflab.power_flow(sized, dc=True).check
    assert opflab.solve(net, "planning", objective="investment").objective == approx(100)
    with pytest.warns(opflab.CaseWarning, match="only the planning model"), pytest.raises(opflab.InfeasibleError):
        opflab.solve(net, "dc")


@pytest.mark.parametrize("seed", range(6))
def test_a_secure_dispatch_survives_each_outage(seed):
    net = random_network(seed, 8)
    secure = opflab.solve(net, "secure_dc")
    assert secure.cost == approx(opflab.solve(opflab.build(net, "secure_dc")).cost)
    assert opflab.screen_outages(secure).is_secure and not opflab.screen_outages(opflab.solve(net)).is_secure
    for lost in net.branches.index.difference(secure.splitting_outages):
        after = state_of(secure).as_network()
        after.branches.loc[lost, "in_service"] = False
        assert opflab.power_flow(after, dc=True).branches["loading"].max() <= 1 + 1e-6


def test_outages_that_split_the_grid_are_reported():
    result = opflab.solve(case("two_bus"), "secure_dc")
    assert result.splitting_outages == opflab.screen_outages(result).splitting_outages == [1]
    assert "would split the grid" in str(result)


def test_large_ptdf_models_are_written_lazily_with_the_same_answer():
    net = case("case300_ieee")
    lazy, whole = opflab.solve(net, "ptdf"), opflab.solve(net, "dc")
    assert lazy.buses["price"].to_numpy() == approx(whole.buses["price"].to_numpy(), abs=1e-5)
    assert lazy.branches["p_from_mw"].to_numpy() == approx(whole.branches["p_from_mw"].to_numpy(), abs=1e-4)


def test_a_dispatch_that_overloads_already_is_not_secure():
    screening = opflab.screen_outages(opflab.solve(case("two_bus"), "dispatch"))
    assert (screening.is_secure, screening.overloaded_already) == (False, [1])


def test_switching_with_no_load_can_still_serve_one_more_mw():
    """By hand: the idle unit serves it at 10."""
    net = buses(3)
    for start, end in ((1, 2), (2, 3), (1, 3)):
        net.add_line(start, end, x_pu=0.1)
    net.add_generator(1, p_max_mw=100, cost_per_mwh=10)
    net.add_load(3, p_mw=0)

    assert markets.one_more_mw(opflab.solve(net, "switching"), 3).cost == approx(10)


def test_switching_with_an_ideal_phase_shifter_is_feasible_when_the_dc_model_is():
    """With nothing opened this is the DC model: no line is rated, 175 MW circles the loop, and 20 MW costs 200."""
    net = buses(2)
    net.add_line(1, 2, x_pu=0.1)
    net.add_line(1, 2, x_pu=0, shift_deg=10)
    net.add_generator(1, p_max_mw=100, cost_per_mwh=10)
    net.add_load(2, p_mw=20)

    result = opflab.solve(net, "switching", most_open=0)

    assert result.cost == approx(200)
    assert result.branches.loc[1, "p_from_mw"] == approx(1000 * radians(10))


def test_switching_with_an_ideal_phase_shifter_keeps_the_optimum():
    """By hand, with all closed: the direct line carries 25 - 43.6 MW, within its 30, so the cheap unit serves all 50 MW
    for 500."""
    net = buses(3)
    net.add_line(1, 2, x_pu=0.1, rating_mva=30, is_switchable=False)
    net.add_line(1, 3, x_pu=0, shift_deg=-5, is_switchable=False)
    net.add_line(3, 2, x_pu=0.1)
    net.add_generator(1, p_max_mw=100, cost_per_mwh=10)
    net.add_generator(2, p_max_mw=100, cost_per_mwh=50)
    net.add_load(2, p_mw=50)

    assert opflab.solve(net, "switching").cost == approx(500)


def test_a_switching_result_has_is_open_when_no_branch_is_switchable():
    net = one_line()
    net.branches["is_switchable"] = False

    assert opflab.solve(net, "switching").branches["is_open"].tolist() == [False]


def test_a_big_m_that_a_users_change_makes_too_small_is_warned_of():
    m = opflab.build(congested_pair(), "switching")
    m.line_limit.deactivate()

    with pytest.warns(opflab.CaseWarning, match="big M of branch 1 binds"):
        opflab.solve(m)


def test_a_plan_needs_candidates_of_a_finite_size():
    with pytest.raises(opflab.CaseError, match="there is nothing to plan"):
        opflab.solve(net := one_line(), "planning")
    net.add_generator(2, p_max_mw=np.inf, cost_per_mwh=5, build_cost_per_h=100, label="new")
    with pytest.raises(opflab.CaseError, match="generator new is a candidate, so it needs finite limits"):
        opflab.solve(net, "planning")


def valley():
    """A unit at 14 is far from the town's 25 MW. One at 75 could be built in the town, for 100 per hour."""
    net = opflab.Network("valley")
    for name in ("plant", "yard", "town"):
        net.add_bus(name, is_reference=name == "plant")
    net.add_generator("plant", p_max_mw=60, cost_per_mwh=14)
    net.add_generator("town", p_max_mw=60, cost_per_mwh=75, build_cost_per_h=100)
    net.add_load("town", p_mw=25)
    net.add_line("plant", "yard", x_pu=0, shift_deg=8)
    return net


def test_a_big_m_makes_room_for_the_loop_flow_of_an_ideal_shifter():
    """The shifter drives 8° / 0.1 pu = 140 MW round the loop that the new lines close, and none has a rating."""
    net = valley()
    net.add_line("yard", "town", x_pu=0.05, build_cost_per_h=20)
    net.add_line("plant", "town", x_pu=0.05, build_cost_per_h=20)
    model = opflab.build(net, "planning")
    model.line_built.fix(1)
    result = opflab.solve(model)
    assert result.cost == approx(40 + 14 * 25)
    assert result.branches["p_from_mw"].tolist()[1:] == approx([12.5 - 1000 * radians(8), 12.5 + 1000 * radians(8)])


def test_a_line_is_not_built_if_its_loop_flow_would_overload_another():
    """With it, 127 MW would cross the line that is rated 10. So the town gets 10 MW at 14, and builds its own unit."""
    net = valley()
    net.add_line("yard", "town", x_pu=0.05, rating_mva=10)
    net.add_line("plant", "town", x_pu=0.05, build_cost_per_h=40)
    assert opflab.solve(net, "planning").cost == approx(14 * 10 + 100 + 75 * 15)


def test_a_second_circuit_is_built_beside_a_loop_with_an_ideal_shifter():
    """The loop has no ratings. With a second circuit, the spur carries all 25 MW, at 14."""
    net = valley()
    net.add_line("plant", "yard", x_pu=0.1)
    net.add_line("yard", "town", x_pu=0.05, rating_mva=15)
    net.add_line("yard", "town", x_pu=0.05, build_cost_per_h=40)
    assert opflab.solve(net, "planning").cost == approx(40 + 14 * 25)
