"""Each feature of the models, on a case small enough to solve by hand."""

import pickle

import pyomo.environ as pyo
import pytest
from helpers import AC_MODELS
from pytest import approx

import opflab

EVERY_MODEL = ["dispatch", "network_flow", "dc", "ptdf", *AC_MODELS]


def two_buses():
    """The line has no resistance, so the AC models have the same answers as the rest."""
    net = opflab.Network()
    net.add_bus("a")
    net.add_bus("b")
    net.add_line("a", "b", x_pu=0.01)
    return net


@pytest.mark.parametrize("model", EVERY_MODEL)
class TestInEveryModel:
    def test_quadratic_costs_meet_at_one_marginal_cost(self, model):
        net = two_buses()
        net.add_generator("a", p_max_mw=200, cost_per_mwh=10, cost_per_mw2h=0.1)
        net.add_generator("a", p_max_mw=200, cost_per_mwh=16, cost_per_mw2h=0.05, cost_per_h=7)
        net.add_load("b", p_mw=120)
        result = opflab.solve(net, model)  # 10 + 0.2 * 60 = 16 + 0.1 * 60
        assert result.generators["p_mw"].tolist() == approx([60, 60])
        assert (result.cost, result.buses.loc["b", "price"]) == approx((960 + 1147, 22))

    def test_piecewise_cost(self, model):
        net = two_buses()
        net.add_generator("a", p_max_mw=200, cost_points=[(0, 0), (50, 500), (100, 2000)])
        net.add_load("b", p_mw=120)
        result = opflab.solve(net, model)
        assert (result.cost, result.buses.loc["b", "price"]) == approx((2600, 30))

    @pytest.mark.parametrize(
        ("load", "bought", "cost", "price"), [(9, 4, 800, 200), (3, -2, -100, 50), (1, -3, -150, 0)]
    )
    def test_pcc_buys_dear_and_sells_cheap(self, model, load, bought, cost, price):
        net = two_buses()
        net.add_grid_connection("a", buy_per_mwh=200, sell_per_mwh=50, p_max_mw=10, export_max_mw=3)
        net.add_generator("b", p_max_mw=5, cost_per_mwh=0)
        net.add_load("b", p_mw=load)
        result = opflab.solve(net, model)
        assert (result.grid_connections.loc[1, "p_mw"], result.cost) == approx((bought, cost), rel=1e-5)
        assert result.buses.loc["b", "price"] == approx(price, abs=1e-4)

    def test_price_sensitive_load_buys_until_its_bid_meets_the_price(self, model):
        net = two_buses()
        net.add_generator("a", p_max_mw=200, cost_per_mwh=20)
        net.add_load("b", p_mw=100, bid_per_mwh=50, bid_slope_per_mw2h=0.5)
        result = opflab.solve(net, model)
        assert (result.loads.loc[1, "p_mw"], result.cost) == approx((60, -30 * 60 / 2))

    def test_shed_load_sets_the_price(self, model):
        net = two_buses()
        net.add_generator("a", p_max_mw=70, cost_per_mwh=20)
        net.add_load("b", p_mw=100, shed_cost_per_mwh=1000)
        result = opflab.solve(net, model)
        assert result.loads.loc[1, ["p_mw", "unserved_mw"]].tolist() == approx([70, 30])
        assert (result.cost, result.buses.loc["a", "price"]) == approx((31400, 1000))

    def test_rows_out_of_service_keep_their_place(self, model):
        net = two_buses()
        net.add_bus("off", in_service=False)
        net.add_generator("a", p_max_mw=70, cost_per_mwh=1, cost_per_h=99, in_service=False)
        net.add_generator("a", p_max_mw=70, cost_per_mwh=20)
        net.add_load("off", p_mw=500)
        net.add_load("b", p_mw=10)
        result = opflab.solve(net, model)
        assert result.cost == approx(200)
        assert (*result.generators["p_mw"], *result.loads["p_mw"]) == approx((0, 10, 0, 10))
        assert result.buses["price"].isna().tolist() == [False, False, True]

    def test_a_users_constraint_is_in_mw_and_has_a_dual(self, model):
        m = opflab.build(opflab.load_case("two_bus"), model)
        m.cap = pyo.Constraint(expr=m.p_gen[1] <= 40)
        result = opflab.solve(m)
        assert (result.cost, m.p_gen[1].value, m.dual[m.cap]) == approx((2360, 40, -1), rel=1e-5)
        assert result.check.passed


def test_a_line_in_ohms_and_amperes():
    net = opflab.Network(base_mva=1)
    net.add_bus(1, vn_kv=0.4, vm_min_pu=1, vm_max_pu=1)
    net.add_bus(2, vn_kv=0.4)
    net.add_line(1, 2, r_ohm=0.1, x_ohm=0, rating_a=100)
    net.add_grid_connection(1, buy_per_mwh=100, sell_per_mwh=0)
    net.add_generator(2, p_max_mw=1, q_min_mvar=0, q_max_mvar=0, cost_per_mwh=500)
    net.add_load(2, p_mw=0.1)
    result = opflab.solve(net, "ac", line_limit="current")
    assert result.losses_mw == approx(3 * 100**2 * 0.1 / 1e6, rel=1e-5)
    assert result.buses.loc[2, "vm_pu"] == approx(1 - 3**0.5 * 100 * 0.1 / 400, rel=1e-5)


def test_duals_are_not_prices_when_the_objective_is_not_cost():
    result = opflab.solve(opflab.load_case("microgrid"), "ac", objective="losses")
    assert result.objective == approx(result.losses_mw)
    assert result.buses["price"].isna().all()
    assert result.branches["shadow_price"].isna().all()
    assert "not prices" in str(result)


def test_a_result_can_be_pickled():
    result = pickle.loads(pickle.dumps(opflab.solve(opflab.load_case("two_bus"))))
    assert result.buses["price"].tolist() == approx([5, 6])
    assert "2,300" in str(result)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("dc_", {}, "Did you mean 'dc'"),
        ("dc", {"objective": "losses"}, "has no losses"),
        ("ac", {"line_limit": "curent"}, "Did you mean 'current'"),
        ("dispatch", {"line_limit": "active"}, "no option line_limit"),
        ("ptdf", {"slack": 9}, "no such bus"),
        ("ac", {"solver": "highs"}, "ipopt"),
        ("dc", {"time_limit": -1}, "time_limit"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(model, options, message):
    with pytest.raises(opflab.CaseError, match=message):
        opflab.solve(opflab.load_case("three_bus"), model, **options)


def test_options_come_too_late_for_a_built_model():
    with pytest.raises(opflab.CaseError, match="built already"):
        opflab.solve(opflab.build(opflab.load_case("three_bus")), "ac")
