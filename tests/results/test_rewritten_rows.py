"""Prices do not depend on how the user writes a built-in row again."""

import pickle

import pyomo.environ as pyo
import pytest
from pytest import approx
from small_grids import congested_pair

import opflab


def test_prices_keep_their_sign_when_the_balance_is_written_with_demand_on_the_left():
    """By hand: the equation is the same, so they are 10 and 50."""
    m = opflab.build(congested_pair(), "dc")
    leaving = {1: m.flow[1], 2: -m.flow[1]}
    m.del_component("balance")
    m.balance = pyo.Constraint(m.buses, rule=lambda m, i: m.demand[i] + leaving[i] == m.supply[i])

    assert opflab.solve(m).buses["price"].tolist() == approx([10, 50])


def test_prices_are_per_mwh_when_the_balance_is_written_in_per_unit():
    """By hand: dividing both sides by 100 MVA leaves them at 10 and 50."""
    m = opflab.build(congested_pair(), "dc")
    leaving = {1: m.flow[1], 2: -m.flow[1]}
    m.del_component("balance")
    m.balance = pyo.Constraint(m.buses, rule=lambda m, i: (m.supply[i] - leaving[i]) / 100 == m.demand[i] / 100)

    assert opflab.solve(m).buses["price"].tolist() == approx([10, 50])


def test_a_built_model_can_be_pickled_with_what_the_user_added():
    """By hand: 40 MW at 10, 60 at 50."""
    m = opflab.build(congested_pair(), "dc")
    m.cap = pyo.Constraint(expr=m.p_gen[1] <= 40)

    assert opflab.solve(pickle.loads(pickle.dumps(m))).cost == approx(3400)


def test_a_balance_in_angles_keeps_the_price_at_a_bus_with_no_generator_or_load():
    """By hand: bus 3 hangs off bus 2, so it has the same price."""
    net = congested_pair()
    net.add_bus(3)
    net.add_line(2, 3, x_pu=0.1)
    m = opflab.build(net, "dc")
    m.balance[3].set_value((m.theta[3] - m.theta[2]) / 0.1 == 0)

    assert opflab.solve(m).buses["price"].tolist() == approx([10, 50, 50])


def test_a_balance_with_a_device_of_the_users_own_keeps_its_price():
    """By hand: the battery's 15 MW leave generator 2 marginal."""
    m = opflab.build(congested_pair(), "dc")
    m.battery = pyo.Var(bounds=(0, 15))
    m.balance[2].set_value(1000 * m.demand[2] - 1000 * m.battery == 1000 * (m.supply[2] + m.flow[1]))
    result = opflab.solve(m)

    assert result.buses["price"].tolist() == approx([10, 50])
    assert opflab.markets.one_more_mw(result, 2).cost == approx(50)
    assert abs(m.dual[m.balance[2]]) == approx(0.05)


def test_a_line_limit_written_as_two_rows_keeps_its_shadow_price():
    m = opflab.build(congested_pair(), "dc")
    m.line_limit.deactivate()
    m.forward, m.back = pyo.Constraint(expr=m.flow[1] / 60 <= 1), pyo.Constraint(expr=-m.flow[1] / 60 <= 1)

    assert opflab.solve(m).branches["shadow_price"].tolist() == approx([40])


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("way", ["copy", "pair"])
def test_a_balance_that_is_written_twice_has_one_price(model, way):
    m = opflab.build(congested_pair(), model)
    rows = {i: row.body - row.ub for i, row in m.balance.items()}
    if way == "copy":
        m.again = pyo.Constraint(m.buses, rule=lambda m, i: -2 * rows[i] == 0)
    else:
        m.balance.deactivate()
        m.enough = pyo.Constraint(m.buses, rule=lambda m, i: rows[i] >= 0)
        m.no_more = pyo.Constraint(m.buses, rule=lambda m, i: rows[i] <= 0)
    result = opflab.solve(m)

    assert result.buses["price"].tolist() == approx([10, 50], abs=1e-3)
    assert opflab.markets.one_more_mw(result, 2).cost == approx(50, abs=0.1)


def test_a_rating_written_as_bounds_keeps_its_shadow_price():
    m = opflab.build(congested_pair(), "dc")
    m.line_limit.deactivate()
    m.flow[1].bounds = -60, 60

    assert opflab.solve(m).branches["shadow_price"].tolist() == approx([40])


@pytest.mark.parametrize("factor", [1e-3, -1])
def test_the_cost_in_other_units_or_as_a_profit_gives_the_same_prices(factor):
    m = opflab.build(congested_pair(), "dc")
    m.cost.deactivate()
    m.goal = pyo.Objective(expr=factor * m.cost.expr, sense=pyo.minimize if factor > 0 else pyo.maximize)
    result = opflab.solve(m)

    assert [result.cost, result.objective, *result.buses["price"]] == approx([2600, factor * 2600, 10, 50])


@pytest.mark.parametrize("is_typed_again", [False, True])
def test_a_surcharge_on_the_only_cost_is_no_change_of_units(is_typed_again):
    """Generator 1 is free and sends 100 MW. Generator 2 gives the other 300, at 6 + 4."""
    net = opflab.load_case("two_bus")
    net.generators.loc[1, "cost_per_mwh"] = 0
    m = opflab.build(net)
    m.cost.expr = 10 * m.p_gen[2] if is_typed_again else m.cost.expr + 4 * m.p_gen[2]
    result = opflab.solve(m)
    assert result.buses["price"].tolist() == approx([0, 10]) and result.cost == approx(3000)


def test_an_ac_line_limit_that_is_written_again_with_a_margin():
    """At 1 pu and with little reactance, one more MVA on the line replaces a MW at 6 by one at 5."""
    net = opflab.load_case("two_bus")
    net.buses[["vm_min_pu", "vm_max_pu"]], net.branches["x_pu"] = 1.0, 0.001
    m = opflab.build(net, "ac")
    for end in m.ends:
        m.line_limit[end].set_value(m.p_flow[end] ** 2 + m.q_flow[end] ** 2 <= 50**2)
    assert opflab.solve(m).branches.loc[1, "shadow_price"] == approx(1, rel=1e-5)
