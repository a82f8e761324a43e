"""Prices and their reasons. Expected values are the lectures', or finite differences of the cost."""

import pickle
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import case, random_network, with_more_load
from pytest import approx
from small_grids import buses, double_circuit, one_line, words

import opflab
from opflab import markets

SEEDS = range(6)


def cost_of(net, model):
    try:
        return opflab.solve(net, model).cost
    except opflab.InfeasibleError:
        return np.inf


@pytest.mark.parametrize("model", ["dc", "ptdf", "ac", "ac_polar", "network_flow", "dispatch"])
@pytest.mark.parametrize("seed", range(3))
def test_components_add_up_for_any_slack(model, seed):
    result = opflab.solve(random_network(seed), model)
    for slack in (1, 4):
        parts = markets.price_components(result, slack=slack)
        assert parts.sum(axis=1).to_numpy() == approx(result.buses["price"].to_numpy())
        assert parts.loc[slack].tolist() == approx([result.buses.loc[slack, "price"], 0, 0], abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_dc_congestion_is_shadow_prices_times_ptdfs(seed):
    net = random_network(seed, extras=False)
    result = opflab.solve(net)
    signed = result.branches["shadow_price"] * np.sign(result.branches["p_from_mw"])
    expected = -signed @ opflab.matrices.ptdf(net, slack=3)
    assert markets.price_components(result, slack=3)["congestion"].to_numpy() == approx(expected.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_without_limits_ac_prices_differ_by_losses_alone(seed):
    net = random_network(seed, extras=False)
    net.branches["rating_mva"] = np.inf
    net.generators[["q_min_mvar", "q_max_mvar"]] = -500.0, 500.0
    parts = markets.price_components(opflab.solve(net, "ac"), slack=2)
    assert parts["congestion"].abs().max() < 1e-4 < parts["loss"].abs().max()


def test_a_price_that_is_not_unique():
    result = opflab.solve(case("two_bus_degenerate"))
    assert markets.price_ranges(result).to_numpy() == approx(np.array([[20, 20], [20, 40]]))
    assert "not unique at bus 2 (20 to 40)" in str(result)
    assert "not unique" not in str(opflab.solve(case("two_bus")))


@pytest.mark.parametrize("model", ["dc", "ptdf", "network_flow", "dispatch"])
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_ranges_are_one_sided_differences(model, quadratic, seed):
    net = random_network(seed, quadratic=quadratic, extras=False)
    first = opflab.solve(net, model)
    for g in markets.marginal_units(first)["label"][:2]:  # put the optimum on a corner
        net.generators.loc[g, "p_max_mw"] = first.generators.loc[g, "p_mw"]
    result, step = opflab.solve(net, model), 1e-3
    ranges = markets.price_ranges(result)
    assert (ranges["high"] - ranges["low"]).max() > 0.1
    for bus in net.buses.index:
        slopes = [(cost_of(with_more_load(net, bus, d), model) - result.cost) / d for d in (-step, step)]
        assert ranges.loc[bus].tolist() == approx(slopes, abs=2e-2)
        assert markets.one_more_mw(result, bus).cost == approx(slopes[1], abs=2e-2)


def test_a_price_above_every_offer():
    story = markets.one_more_mw(opflab.solve(case("triangle_prices")), 3)
    assert story.moves[["change_mw", "cost_per_mwh"]].to_numpy() == approx(np.array([[2, 30], [-1, 10]]))
    assert (story.cost, story.limits) == (approx(50), ["the line from 1 to 3 is congested (branch 2)"])


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_moves_are_what_solving_again_gives(model, seed):
    net = random_network(seed)
    result, again = opflab.solve(net, model), opflab.solve(with_more_load(net, 5, 0.02), model)
    story = markets.one_more_mw(result, 5)
    moved = story.moves[story.moves["kind"] == "generator"].set_index("label")["change_mw"]
    expected = (again.generators["p_mw"] - result.generators["p_mw"]) / 0.02
    assert moved.reindex(expected.index, fill_value=0).to_numpy() == approx(expected.to_numpy(), abs=2e-2)
    assert story.moves["cost"].sum() == approx(result.buses.loc[5, "price"], rel=5e-3)


def test_load_that_cannot_be_served_has_no_highest_price():
    net = case("two_bus")
    net.generators.loc[2, "p_max_mw"] = 300
    result = opflab.solve(net)
    assert markets.price_ranges(result).loc[2].tolist() == [approx(6), np.inf]
    assert "cannot be served" in str(markets.one_more_mw(result, 2))


def test_marginal_units_of_three_buses():
    assert markets.marginal_units(opflab.solve(case("three_bus")))["marginal_cost"].tolist() == approx([1, 225])


@pytest.mark.parametrize("model", ["dc", "ptdf", "ac", "ac_polar"])
@pytest.mark.parametrize("seed", range(3))
def test_kkt_conditions_hold(model, seed):
    table = markets.kkt(opflab.solve(random_network(seed), model))
    assert set(table["condition"]) == {"stationarity", "feasibility", "complementarity"}
    assert table["residual"].abs().max() < 2e-2


def test_settlement_of_two_buses():
    books = markets.settle(opflab.solve(case("two_bus")))
    assert (books.loads["payment"].sum(), books.congestion_rent) == approx((2400, 100))
    assert books.generators["revenue"].tolist() == approx([500, 1800])


@pytest.mark.parametrize("model", ["dc", "ptdf"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_rent_is_all_accounted_for(model, seed):
    plain = opflab.solve(net := random_network(seed, extras=False), model)
    assert markets.settle(plain).congestion_rent == approx(plain.branches["shadow_price"] @ net.branches["rating_mva"])
    result = opflab.solve(net := random_network(seed), model)
    books = markets.settle(result)
    assert books.rent_parts["other constraints"] == approx(0, abs=1e-3)
    assert books.welfare == approx(-result.cost + (net.loads["shed_cost_per_mwh"] * net.loads["p_mw"]).sum())
    assert books.generators["profit"].min() >= -50 - 1e-5  # at worst, a unit is out its fixed cost


def test_consumer_surplus_is_the_triangle_under_the_bid():
    net = case("two_bus")
    net.loads[["bid_per_mwh", "bid_slope_per_mw2h"]] = 10, 0.02
    assert markets.settle(opflab.solve(net)).consumer_surplus == approx(0.5 * (10 - 6) * 200)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rent_covers_the_rights_that_an_auction_awards(seed):
    net, rng = random_network(seed), np.random.default_rng(seed)
    net.buses["g_shunt_mw"] = 0.0
    bids = [
        (*(rng.choice(6, 2, replace=False) + 1).tolist(), rng.uniform(50, 150), rng.uniform(1, 30)) for _ in range(8)
    ]
    awards, result = markets.ftr_auction(net, bids).awards, opflab.solve(net)
    assert markets.ftr_feasibility(net, awards)
    assert not markets.ftr_feasibility(net, [bid[:3] for bid in bids])
    assert (awards["price"] <= awards["bid_per_mwh"] + 1e-6)[awards["mw"] > 1e-6].all()
    assert markets.ftr_payouts(result, awards)["payout"].sum() <= markets.settle(result).congestion_rent + 1e-4


def test_an_auction_by_hand():
    auction = markets.ftr_auction(case("two_bus"), [(1, 2, 80, 3), (1, 2, 80, 2)])
    assert (auction.awards["mw"].tolist(), auction.revenue) == (approx([80, 20]), approx(200))
    with pytest.raises(opflab.CaseError, match="no bus 7"):
        markets.ftr_auction(case("two_bus"), [(1, 7, 80, 3)])


def test_duals_of_another_objective_are_not_prices():
    result = opflab.solve(case("microgrid"), "ac", objective="losses")
    for function in (markets.price_components, markets.price_ranges, markets.settle, markets.marginal_units):
        with pytest.raises(opflab.CaseError, match="not prices"):
            function(result)
    assert "no prices" in str(opflab.explain(result))


@pytest.mark.parametrize("model", ["dispatch", "network_flow", "ptdf", "ac", "socp", "linearized", "slp", "switching"])
def test_every_result_is_explained(model):
    assert "(LMPs) are set by" in str(opflab.explain(opflab.solve(case("microgrid"), model)))


def test_a_users_constraint_is_named_as_a_reason():
    model = opflab.build(case("two_bus"))
    model.cap = pyo.Constraint(expr=model.p_gen[1] <= 40)
    assert markets.one_more_mw(opflab.solve(model), 1).limits == ["the constraint cap binds"]


def test_a_pickled_result_prints_and_says_what_it_cannot_do():
    result = pickle.loads(pickle.dumps(opflab.solve(case("two_bus"))))
    assert "2,300" in str(result)
    with pytest.raises(opflab.CaseError, match="Solve again"):
        markets.price_ranges(result)


def test_compare():
    net = case("two_bus")
    both = opflab.compare(opflab.solve(net, "dispatch"), congested=opflab.solve(net))
    assert both.summary.loc["cost"].to_dict() == approx({"dispatch": 2000, "congested": 2300})
    assert both.prices.loc[2].tolist() == approx([5, 6])


def test_a_result_outlives_changes_to_its_model():
    model = opflab.build(case("two_bus"))
    result = opflab.solve(model)
    del model.line_limit[1]
    assert markets.settle(result).congestion_rent == approx(100) and "is congested" in str(opflab.explain(result))


def test_stories_follow_a_changed_model():
    model = opflab.build(case("two_bus"))
    model.cost.expr += 3 * model.p_gen[2]
    assert markets.one_more_mw(opflab.solve(model), 2).moves["cost_per_mwh"].tolist() == approx([9])
    model.p_gen[1].fix(50)
    assert markets.marginal_units(result := opflab.solve(model))["label"].tolist() == [2]
    assert "You have fixed p_gen[1]" in str(opflab.explain(result))


def test_an_ac_story_at_a_corner():
    net = case("two_bus")
    net.branches["rating_mva"], net.generators["p_max_mw"] = np.inf, [400.0, 500.0]
    assert markets.one_more_mw(opflab.solve(net, "ac"), 2).cost == approx(6, rel=1e-2)
    net.generators["p_max_mw"] = [400.0, 1e-3]
    assert "could not be served" in str(opflab.explain(opflab.solve(net, "ac")))


def test_slp_is_explained_without_its_trust_region():
    assert "trust" not in str(opflab.explain(opflab.solve(case("five_bus"), "slp")))


def test_switching_splits_the_rent_as_dc_does():
    net = random_network(1)
    plain, switched = opflab.solve(net), opflab.solve(net, "switching", most_open=0)
    assert markets.settle(switched).rent_parts.tolist() == approx(markets.settle(plain).rent_parts.tolist(), abs=1e-3)


def test_price_ranges_count_a_contingency_limit_that_is_just_reached():
    """By hand: one circuit alone carries 60 MW, so with a load of 60 the next MW comes from the unit at 50."""
    ranges = markets.price_ranges(opflab.solve(double_circuit(60), "secure_dc"))

    assert ranges.loc[2, ["low", "high"]].tolist() == approx([10, 50])


def test_one_more_mw_counts_a_contingency_limit_that_is_just_reached():
    """By hand it costs 50."""
    assert markets.one_more_mw(opflab.solve(double_circuit(60), "secure_dc"), 2).cost == approx(50)


@pytest.mark.parametrize("model", ["secure_dc", "dc"])
def test_a_shadow_price_is_the_saving_from_more_rating_or_is_said_not_to_be_unique(model):
    """By finite differences, raising any one rating saves nothing."""
    net = opflab.load_case("braess") if model == "secure_dc" else double_circuit(150)
    result = opflab.solve(net, model)
    savings = []
    for branch in net.branches.index:
        raised = net.copy()
        raised.branches["rating_mva"] = net.branches["rating_mva"] + 0.01 * (net.branches.index == branch)
        savings.append((result.cost - opflab.solve(raised, model).cost) / 0.01)

    is_flagged = re.search(r"shadow.price[^.]*not unique|not unique[^.]*shadow.price", words(result), re.IGNORECASE)
    assert is_flagged or result.branches["shadow_price"].tolist() == approx(savings, abs=1e-3)


def test_an_ftr_auction_makes_no_award_that_fails_the_feasibility_test():
    """By hand: the shifter alone drives 87 MW round two lines rated 20, which no bid relieves."""
    net = buses(3)
    net.add_line(1, 2, x_pu=0.1, rating_mva=20)
    net.add_line(1, 2, x_pu=0.1, rating_mva=20, shift_deg=10)
    net.add_line(2, 3, x_pu=0.1, rating_mva=50)
    net.add_generator(1, p_max_mw=300, cost_per_mwh=10)

    try:
        auction = markets.ftr_auction(net, [(2, 3, 100, 5)])
    except (opflab.InfeasibleError, opflab.CaseError) as error:
        assert "shift" in str(error)
    else:
        assert markets.ftr_feasibility(net, auction.awards), words(auction)


def test_settlement_puts_no_value_on_a_negative_load_that_has_a_shedding_cost():
    """A negative load is never shed, so its value is 0, and the social welfare is minus the cost of 70 MW at 10."""
    net = one_line()
    try:
        net.add_load(2, p_mw=-30, shed_cost_per_mwh=1000)
        result = opflab.solve(net, "dc")
    except opflab.CaseError as error:
        assert "shed_cost_per_mwh" in str(error)
    else:
        assert markets.settle(result).welfare == approx(-700)


@pytest.mark.parametrize("bus", ["substation", "workshop"])
def test_one_more_mw_does_not_blame_a_limit_that_has_no_bearing_on_the_price(bus):
    """The farm is on another feeder: with its voltage limit lifted, the price at these buses is the same."""
    net = opflab.load_case("microgrid")
    result = opflab.solve(net, "ac")
    net.buses.loc[["school", "houses", "farm"], "vm_max_pu"] = 1.5
    assert opflab.solve(net, "ac").buses.loc[bus, "price"] == approx(result.buses.loc[bus, "price"], rel=1e-4)

    assert not [limit for limit in markets.one_more_mw(result, bus).limits if "farm" in limit]


def test_an_ac_price_on_a_corner_is_said_not_to_be_unique():
    """By hand: the cheap unit exactly covers the load, so one MW less saves 10 and one more costs 40."""
    net = one_line()
    net.generators["p_max_mw"] = 100.0
    net.add_generator(1, p_max_mw=50, cost_per_mwh=40)

    assert "not unique at bus 1 and 2 (10 to 40)" in words(opflab.solve(net, "ac"))


def test_a_second_reference_bus_is_named_as_the_cause():
    """By hand: with both angles held at 0 nothing flows, and 0.1 radians would carry the load."""
    net = one_line()
    net.buses.loc[2, "is_reference"] = True
    with pytest.raises(opflab.InfeasibleError, match=r"bus 2 is a second reference bus, held at 0°, and needs -5.73°"):
        opflab.solve(net)
    net.add_generator(2, p_max_mw=200, cost_per_mwh=50)
    assert "bus 2 is a second reference bus" in words(opflab.explain(opflab.solve(net)))
