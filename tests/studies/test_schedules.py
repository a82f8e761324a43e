"""`schedule` and `build_schedule`, in every formulation."""

import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import RADIAL, network_for, random_network
from pytest import approx
from small_grids import congested_pair, over_time, town, with_battery

import opflab
from opflab.models.machinery.declaring import FORMULATIONS

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def busy_day(seed, *, quadratic):
    """Nearly all that can change from period to period does."""
    rng, net = np.random.default_rng(seed), random_network(seed, quadratic=quadratic)
    net.generators["co2_t_per_mwh"] = rng.uniform(0.2, 0.9, len(net.generators))
    net.generators.loc[7, ["ramp_up_mw_per_h", "ramp_down_mw_per_h"]] = 20, 30
    net.add_storage(3, p_max_mw=25, energy_max_mwh=40, self_discharge_per_h=0.02, cost_per_mwh=1, **LOSSY)
    net.add_storage(5, p_max_mw=10, energy_max_mwh=30, initial_mwh=20, final_mwh=5)
    ranges = {
        "hours": (0.25, 2),
        "reserve_mw": (0, 60),
        "loads.p_mw.scale": (0.3, 1.2),
        "generators.8.p_max_mw": (20, 200),
        "generators.8.cost_per_mwh": (5, 40),
        "grid_connections.buy_per_mwh": (40, 80),
        "branches.2.rating_mva": (20, 60),
    }
    net.periods = pd.DataFrame({name: rng.uniform(*span, 6) for name, span in ranges.items()})
    for name in ("branches.7.in_service", "storage.2.in_service", "generators.7.in_service"):
        net.periods[name] = rng.random(6) < 0.8
    return net


@pytest.mark.parametrize("formulation", ["dispatch", "dc", "ptdf"])
@pytest.mark.parametrize("seed", range(4))
def test_repeating_one_period_gives_the_answer_of_the_pyomo_model(formulation, seed):
    net = busy_day(seed, quadratic=seed % 2)
    cap = 0.97 * opflab.schedule(net, formulation).co2_t
    quick = opflab.schedule(net, formulation, co2_cap_t=cap)
    plain = opflab.solve(opflab.build_schedule(net, formulation, co2_cap_t=cap))
    assert (quick.cost, quick.co2_price) == approx((plain.cost, plain.co2_price), rel=1e-5)
    assert quick.periods["cost"].sum() == approx(quick.cost)
    assert quick.buses["price"].tolist() == approx(plain.buses["price"].tolist(), rel=1e-4)
    for table in ("buses", "generators", "storage", "loads", "branches", "grid_connections"):
        assert list(getattr(quick, table)) == list(getattr(plain, table))
    for table, column in (("buses", "price"), ("generators", "p_mw"), ("storage", "p_mw"), ("loads", "p_mw")):
        whole, alone = getattr(quick, table).loc[3, column], getattr(quick[3], table)[column]
        assert alone.tolist() == approx(whole.tolist(), abs=1e-6)


@pytest.mark.parametrize("formulation", ["dc", "ac"])
def test_a_price_is_the_cost_of_one_more_mwh(formulation):
    net = busy_day(1, quadratic=True)
    plan = opflab.schedule(net, formulation)
    net.add_load(4, p_mw=0, label="more")
    net.periods["loads.more.p_mw"] = [0, 0, 0.02, 0, 0, 0]
    more_mwh = 0.02 * net.periods["hours"][2]
    rise = (opflab.schedule(net, formulation).cost - plan.cost) / more_mwh
    assert rise == approx(plan.buses.loc[(2, 4), "price"], rel=2e-2)


@pytest.mark.parametrize("formulation", list(FORMULATIONS))
def test_periods_that_nothing_links_cost_what_they_cost_alone(formulation):
    net = network_for(formulation, 3, 4, quadratic=False, extras=False)
    alone = opflab.solve(net, formulation)
    net.periods["hours"] = [0.5, 2]
    assert opflab.schedule(net, formulation).objective == approx(2.5 * alone.objective, rel=1e-4)


@pytest.mark.parametrize("formulation", [name for name in FORMULATIONS if name != "planning"])
def test_a_battery_shifts_energy_in_every_formulation(formulation):
    """It buys 30 MWh at 10, and gives back 0.72 of them in place of energy at 50. The lines have no losses."""
    net = with_battery(town([50, 150], "base", "peak"), **LOSSY)
    net.add_bus(2)
    net.loads["bus"] = 2
    net.buses["zone"] = 1, 2
    for _ in range(1 if formulation in RADIAL else 2):
        net.add_line(1, 2, x_pu=0.02, rating_mva=400)
    plan = opflab.schedule(net, formulation)
    assert plan.check and plan.cost == approx(800 + 1000 + 50 * (50 - 21.6), rel=1e-4)
    assert over_time(plan.storage, "battery", "energy_mwh") == approx([27, 0], abs=1e-2)
    assert plan[2].storage.loc["battery", "p_mw"] == approx(21.6, abs=1e-2)


@pytest.mark.parametrize("formulation", ["dc", "ac"])
def test_at_a_negative_price_a_full_battery_wastes_nothing(formulation):
    net = with_battery(town([50], ("base", {"cost_per_mwh": -20})), initial_mwh=100, **LOSSY)
    assert opflab.schedule(net, formulation).cost == approx(-1000, rel=1e-5)


def test_stored_energy_leaks_for_the_length_of_the_period():
    net = with_battery(town([100], "peak", hours=[2]), initial_mwh=50, self_discharge_per_h=0.1)
    assert opflab.schedule(net).cost == approx(50 * (200 - 0.81 * 50))


def test_the_price_of_reserve_is_the_profit_that_a_unit_gives_up():
    """Only base can hold it, so it gives up 50 - 10 on each MW. The price is per hour, whatever the period's length."""
    plan = opflab.schedule(town([120], "base", ("peak", {"reserve_max_mw": 0}), reserve_mw=[30], hours=[0.5]))
    assert (plan.cost, plan.periods.loc[1, "reserve_price"]) == approx((0.5 * (700 + 2500), 40))


def test_one_size_is_built_for_all_periods():
    """Each MW of PV saves 50 x (1 + 0.5) until it is 40 MW, and then 25, against a cost of 30."""
    net = town([40, 40], "peak", **{"generators.PV.p_max_mw": [100, 50]})
    net.add_generator(1, p_max_mw=100, cost_per_mwh=0, build_cost_per_h=1500, label="PV")
    plan = opflab.schedule(net, "planning", decisions="continuous")
    assert (plan.cost, plan.investment, *over_time(plan.generators, "PV", "built")) == approx((2200, 1200, 0.4, 0.4))
    assert opflab.schedule(net, "planning").cost == approx(3000)
    with pytest.warns(opflab.CaseWarning, match="PV is left out"):
        assert opflab.schedule(net).cost == approx(4000)


def test_a_battery_is_sized():
    """Each MW of it saves 40 and costs 20, until the 20 MW of the peak unit are gone."""
    net = with_battery(town([50, 120], "base", "peak"), p_max_mw=100, build_cost_per_h=1000)
    plan = opflab.schedule(net, "planning", decisions="continuous")
    assert (plan.cost, plan.storage.loc[(1, "battery"), "built"]) == approx((1700 + 400, 0.2))


def test_commitment_with_the_ac_equations(monkeypatch):
    net = town([60, 10], "peak", "coal")
    net.add_bus(2)
    net.loads["bus"] = 2
    net.add_line(1, 2, x_pu=0.02)
    assert opflab.schedule(net, "ac").cost == approx(600 + 500, rel=1e-4)
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises((opflab.CaseError, opflab.SolveError), match="scip"):
        opflab.schedule(net, "ac")


def test_a_constraint_and_a_device_of_the_users_own():
    """The pump needs 20 MWh, and takes them at 10. The battery may hold 5 MWh, and saves 40 on each."""
    model = opflab.build_schedule(with_battery(town([50, 150], "base", "peak")))
    for period in model.period.values():
        period.pump = pyo.Var(bounds=(0, 20))
        opflab.add_injection(period, "pump", 1, -period.pump)
    model.pumped = pyo.Constraint(expr=sum(period.pump for period in model.period.values()) == 20)
    model.small = pyo.Constraint(expr=model.energy["battery", 1] <= 5)
    plan = opflab.solve(model)
    assert plan.check and plan.cost == approx(500 + 3500 + 200 - 200)
    assert over_time(plan.injections, "pump") == approx([-20, 0])
    assert model.dual[model.small] == approx(-40)


def test_a_schedule_in_each_scenario_of_a_larger_model():
    """Both charge the same before the load is known: 30 MWh at 10, which save 50 or 10 each."""
    model = pyo.ConcreteModel()
    model.scenario = pyo.Block(["low", "high"])
    for name, load in (("low", 60), ("high", 150)):
        opflab.build_schedule(with_battery(town([50, load], "base", "peak")), block=model.scenario[name])
    model.same = pyo.Constraint(
        expr=model.scenario["low"].energy["battery", 1] == model.scenario["high"].energy["battery", 1]
    )
    model.expected = pyo.Objective(expr=sum(0.5 * block.cost.expr for block in model.scenario.values()))
    assert opflab.solve(model).objective == approx(800 + 0.5 * 300 + 0.5 * 2000)
    high = opflab.read_result(model.scenario["high"], weight=0.5)
    assert high.check and high.cost == approx(2800)
    assert high.buses.loc[(2, 1), "price"] == approx(50)


def test_a_model_that_another_solver_has_solved():
    model = opflab.build_schedule(with_battery(town([50, 150], "base", "peak")))
    pyo.SolverFactory("appsi_highs").solve(model)
    plan = opflab.read_result(model)
    assert plan.check and (plan.cost, *plan.buses["price"]) == approx((2800, 10, 50))


def test_a_period_is_an_ordinary_result():
    net = congested_pair()
    net.periods["loads.p_mw.scale"] = [0.5, 1]
    net.add_storage(2, p_max_mw=30, energy_max_mwh=30, initial_mwh=0)
    evening = opflab.schedule(net)[1]
    assert isinstance(evening, opflab.Result) and evening.check
    assert opflab.markets.settle(evening).congestion_rent == approx(60 * 40)
    assert opflab.power_flow(evening).branches.loc[1, "p_from_mw"] == approx(60)
    with pytest.raises(KeyError, match=r"no period 7\. They run from 0 to 1"):
        opflab.schedule(net)[7]


def test_solve_says_that_it_leaves_the_periods_out():
    with pytest.warns(opflab.CaseWarning, match="opflab.schedule"):
        assert opflab.solve(town([50, 150], "base", "peak")).cost == approx(500)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"hours": [1, 0]}, "period 2: hours must be above 0"),
        ({"reserve_mw": [-1, 0]}, "period 1: reserve_mw must be 0 or more"),
        ({"reserves_mw": [1, 1]}, "Did you mean 'reserve_mw'"),
        ({"generators.bsae.p_max_mw": [1, 1]}, "base"),
        ({"generators.base.p_max_mw": [100, "lots"]}, "lots"),
        ({"generators.base.p_min_mw": [0, 120]}, "in period 2: p_min_mw"),
        ({"generators.base.initial_mw": [1, 2]}, "cannot change from period to period"),
    ],
)
def test_bad_periods(columns, message):
    with pytest.raises(opflab.CaseError, match=message):
        opflab.schedule(town([50, 60], "base", **columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"charge_efficiency": 95},
        {"discharge_efficiency": 0},
        {"initial_mwh": 500},
        {"final_mwh": 500},
        {"self_discharge_per_h": 2},
        {"p_max_mw": -1},
    ],
)
def test_bad_storage(columns):
    with pytest.raises(opflab.CaseError, match=f"battery.*{next(iter(columns))}"):
        opflab.schedule(with_battery(town([50], "base"), **columns))


@pytest.mark.parametrize(
    ("net", "message"),
    [
        (town([50], "base", **{"loads.p_mw.scale": [0.5]}), "scale has no effect"),
        (with_battery(town([50], "base", **{"storage.charge_max_mw.scale": [0.5]})), "blank, so scaling it"),
        (town([50], "base", **{"generators.base.start_cost": [9]}), "always on"),
        (town([50], ("coal", {"initial_mw": 80})), "no initial_h"),
        (with_battery(town([50], "base"), initial_mwh=20, build_cost_per_h=9), "may force it to be built"),
    ],
)
def test_data_that_would_not_do_what_was_meant(net, message):
    with pytest.warns(opflab.CaseWarning, match=message):
        opflab.schedule(net, "planning" if "built" in message else "dc")


def test_the_users_own_constraint_between_periods():
    """Generator 1 could send 100 MW in each hour. Each MWh less comes from generator 2, at 6 in place of 5."""
    net = opflab.load_case("two_bus")
    net.periods = pd.DataFrame({"hours": [1, 1]})
    model = opflab.build_schedule(net, "dc")
    model.fuel = pyo.Constraint(expr=sum(part.p_gen[1] for part in model.period.values()) <= 150)
    plan = opflab.solve(model)
    assert plan.constraints.index.tolist() == ["fuel"] and "Your constraints" in str(plan)
    assert plan.constraints.loc["fuel", ["value", "slack", "dual"]].tolist() == approx([150, 0, -1])
    assert opflab.schedule(net, "dc").constraints.empty


def test_a_device_that_is_out_of_service_at_first_is_settled():
    """In the second hour the battery sells 10 MWh at 6, with a wear of 1."""
    net = opflab.load_case("two_bus")
    net.add_storage(2, p_max_mw=10, energy_max_mwh=10, initial_mwh=10, cost_per_mwh=1, label="battery")
    net.periods = pd.DataFrame({"storage.battery.in_service": [False, True]})
    books = opflab.markets.settle(opflab.schedule(net)).storage
    assert books.loc["battery", ["revenue", "cost", "profit"]].tolist() == approx([60, 10, 50])
