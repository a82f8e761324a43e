"""Storage with a minimum, an inflow or an outflow. Expected values are by hand, or from a linear program below."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog
from small_grids import words

import opflab
from opflab.models.machinery.declaring import Formulation
from opflab.network.elements import SINCE_VERSION_3, TABLES


def market(prices, **periods):
    """One bus that buys and sells at these prices. `periods` has more columns: those of the storage, or `hours`."""
    net = opflab.Network("market")
    net.add_bus(1)
    net.add_grid_connection(1, buy_per_mwh=0, sell_per_mwh=0)
    columns = {"grid_connections.buy_per_mwh": prices, "grid_connections.sell_per_mwh": prices}
    columns |= {name if name == "hours" else f"storage.{name}": values for name, values in periods.items()}
    net.periods = pd.DataFrame(columns, index=range(1, len(prices) + 1))
    return net


def car(**periods):
    """It needs 25 + 5 - 10 = 20 MWh, and buys 10 at 20 and 10 at 30."""
    net = market([50, 20, 30, 10], **({"charge_max_mw": [10, 10, 10, 0], "outflow_mw": [0, 0, 0, 25]} | periods))
    net.add_storage(1, label="car", p_max_mw=0, charge_max_mw=10, energy_max_mwh=40, initial_mwh=10, energy_min_mwh=5)
    return net


def reservoir():
    """Of 30 MWh, it sells 10 at once and keeps 12, to sell 10 at 50 and 2 at 30."""
    net = market([10, 50, 30], inflow_mw=[30, 0, 0])
    net.add_storage(1, label="lake", p_max_mw=10, charge_max_mw=0, energy_max_mwh=12, initial_mwh=0)
    return net


def solved_with_blocks(net, formulation="dc"):
    return opflab.solve(opflab.build_schedule(net, formulation))


ROUTES = [opflab.schedule, solved_with_blocks]


@pytest.mark.parametrize("solve", ROUTES)
def test_a_car(solve):
    plan = solve(car())
    assert plan.check.passed and plan.cost == approx(500)
    assert plan.storage["energy_mwh"].tolist() == approx([10, 20, 30, 5])
    assert solve(car(energy_min_mwh=[15, 5, 5, 5])).cost == approx(5 * 50 + 10 * 20 + 5 * 30)


@pytest.mark.parametrize("solve", ROUTES)
def test_a_reservoir(solve):
    plan = solve(reservoir())
    assert plan.check.passed and plan.cost == approx(-660)
    assert plan.storage["spill_mw"].tolist() == approx([8, 0, 0])
    assert plan.storage["energy_value"].tolist() == approx([0, 30, 30])
    assert plan[1].storage.loc["lake", "spill_mw"] == approx(8)


def test_the_tables_of_a_plain_battery_have_no_more_columns():
    net = market([10, 50])
    net.add_storage(1, p_max_mw=1, energy_max_mwh=1)
    plan = opflab.schedule(net)
    assert not {"energy_min_mwh", "inflow_mw", "outflow_mw", "spill_mw"} & {
        *net.storage,
        *plan.storage,
        *plan[1].storage,
    }


@pytest.mark.parametrize("solve", ROUTES)
def test_nothing_is_spilled_that_could_be_kept(solve):
    """It sells 1 MW in each hour. Of the other 12 MWh, 10 fit, though they are never sold."""
    net = market([10, 10, 10])
    net.add_storage(1, p_max_mw=1, energy_max_mwh=10, initial_mwh=0, inflow_mw=5, charge_efficiency=0.8)
    plan = solve(net)
    assert plan.check.passed and plan.cost == approx(-30)
    assert plan.storage["spill_mw"].sum() == approx(2)


def test_only_the_inflow_can_be_spilled():
    """At a negative price, the full store would like to make room. It spills its 1 MW, and can take in nothing."""
    net = market([-10])
    net.add_storage(1, p_max_mw=5, energy_max_mwh=10, initial_mwh=10, inflow_mw=1)
    assert opflab.schedule(net).cost == approx(0)


@pytest.mark.parametrize("options", [{}, {"horizon": 3, "overlap": 2}])
def test_a_car_that_is_away_keeps_its_outflow_and_its_minimum(options):
    net = car(charge_max_mw=10, in_service=[True, True, True, False])
    plan = opflab.schedule(net, **options)
    assert plan.check.passed and plan.cost == approx(500)


def test_a_window_in_which_the_storage_is_always_away():
    """It fills up at a negative price, and then uses 3 and 4 MWh. Of the 9 that arrive, 7 fit."""
    away = {"in_service": [True, False, False, False], "outflow_mw": [0, 3, 4, 0], "inflow_mw": [0, 0, 0, 9]}
    net = market([-1, 5, 5, 5], **away)
    net.add_storage(1, p_max_mw=10, energy_max_mwh=10, initial_mwh=0)
    plan = opflab.schedule(net, horizon=1)
    assert plan.check.passed
    assert plan.storage["energy_mwh"].tolist() == approx([10, 7, 3, 10])
    assert plan.storage["spill_mw"].tolist() == approx([0, 0, 0, 2])


def test_a_car_that_is_away_throughout_and_one_that_is_switched_off():
    net = market([5, 5], in_service=[False, False])
    net.add_storage(1, p_max_mw=10, energy_max_mwh=10, initial_mwh=9, outflow_mw=4)
    assert opflab.schedule(net).storage["energy_mwh"].tolist() == approx([5, 1])
    net.storage["in_service"] = False
    net.storage["outflow_mw"] = 100
    assert opflab.schedule(net).check.passed


def test_the_share_that_is_built_scales_the_minimum_and_not_the_flows():
    """The second hour needs 8 - 2 = 6 MWh from the store. A whole one has 20 - 5 = 15 to use, so 0.4 is built.

    It starts empty, and buys 6 MWh and the minimum of 2 at 10.
    """
    net = market([10, 100], inflow_mw=[0, 2], outflow_mw=[0, 8])
    sizes = {"p_max_mw": 0, "charge_max_mw": 50, "energy_max_mwh": 20, "energy_min_mwh": 5}
    net.add_storage(1, **sizes, initial_mwh=0, build_cost_per_h=30)
    plan = opflab.schedule(net, "planning", decisions="continuous")
    assert plan.check.passed and plan.cost == approx(80 + 0.4 * 60)
    assert plan.storage["energy_mwh"].tolist() == approx([8, 2])


def cost_by_linprog(store, prices, hours, minimum, inflow, outflow, is_there):
    """The variables are the charging, the discharging, the spill and the energy, each for all periods."""
    n = len(prices)
    left = (1 - store["self_discharge_per_h"]) ** hours
    carried = np.diag(left) @ np.roll(np.eye(n), 1, axis=0)
    arrives = hours * (inflow - outflow)
    if "initial_mwh" in store:
        carried[0] = 0
        arrives[0] += left[0] * store["initial_mwh"]
    h = np.diag(hours)
    balance = np.hstack([-store["charge_efficiency"] * h, h / store["discharge_efficiency"], h, np.eye(n) - carried])
    lower = np.r_[np.zeros(3 * n), minimum]
    upper = np.r_[
        store["charge_max_mw"] * is_there, store["p_max_mw"] * is_there, inflow, [store["energy_max_mwh"]] * n
    ]
    costs = np.r_[hours * prices, -hours * prices, np.zeros(2 * n)]
    answer = linprog(costs, A_eq=balance, b_eq=arrives, bounds=np.c_[lower, upper])
    return answer.fun if answer.success else None


@pytest.mark.parametrize("solve", ROUTES)
@pytest.mark.parametrize("seed", range(12))
def test_random_cases_against_a_linear_program(seed, solve):
    random = np.random.default_rng(seed)

    def sometimes(most):
        return random.uniform(0, most, 8) * (random.random(8) < 0.5)

    prices = random.uniform(5, 60, 8)
    hours = random.choice([0.25, 1, 3], 8)
    minimum, inflow, outflow = sometimes(12), sometimes(20), sometimes(7)
    is_there = random.random(8) < 0.8
    store = {"p_max_mw": 6 * (seed % 3), "charge_max_mw": 5, "energy_max_mwh": 25, "self_discharge_per_h": 0.02}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8} | ({"initial_mwh": 10} if seed % 2 else {})
    net = market(prices, hours=hours, energy_min_mwh=minimum, inflow_mw=inflow, outflow_mw=outflow, in_service=is_there)
    net.add_storage(1, **store)

    expected = cost_by_linprog(store, prices, hours, minimum, inflow, outflow, is_there)
    if expected is None:
        with pytest.raises(opflab.InfeasibleError, match=r"storage 1 .* in period \d"):
            solve(net)
    else:
        plan = solve(net)
        assert plan.check.passed and plan.cost == approx(expected)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("energy_min_mwh", -1, "energy_min_mwh is -1, and must not be negative"),
        ("inflow_mw", -2, "inflow_mw is -2, and must not be negative"),
        ("outflow_mw", -3, "outflow_mw is -3, and must not be negative"),
        ("energy_min_mwh", 41, r"energy_min_mwh \(41\) is above energy_max_mwh \(40\)"),
    ],
)
def test_faults_name_the_place_and_the_cause(column, value, message):
    with pytest.raises(opflab.CaseError, match=f"storage 'van': {message}"):
        car().add_storage(1, label="van", p_max_mw=1, energy_max_mwh=40, **{column: value})
    for is_there in (True, False):
        with pytest.raises(opflab.CaseError, match=f"storage 'car' in period 3: {message}"):
            opflab.schedule(car(**{column: [0, 0, value, 0]}, in_service=[True, True, is_there, True]))


def test_the_check_finds_a_minimum_that_is_not_kept():
    model = opflab.build_schedule(car())
    model.min_energy.deactivate()
    assert "car: is below energy_min_mwh in period 4" in words(opflab.solve(model).check)


def test_the_check_finds_an_outflow_that_is_not_taken():
    model = opflab.build_schedule(car())
    model.energy_balance["car", 4].set_value(model.energy["car", 4] == model.energy["car", 3])
    assert "car: is out of energy balance in period 4" in words(opflab.solve(model).check)


@pytest.mark.parametrize(
    ("spill", "message"), [(-1, "spills a negative amount"), (3, "spills more than its inflow_mw")]
)
def test_the_check_finds_a_spill_beyond_its_limits(spill, message):
    net = market([10])
    net.add_storage(1, p_max_mw=1, energy_max_mwh=20, initial_mwh=10, inflow_mw=2)
    model = opflab.build_schedule(net)
    model.spill[1, 1].bounds = spill, spill
    assert f"{message} in period 1" in words(opflab.solve(model).check)


@pytest.mark.parametrize(
    "formulation", ["dispatch", "network_flow", "dc", "ptdf", "dc_losses", "ac", "socp", "switching"]
)
def test_other_formulations(formulation):
    """The loads take 80 MWh at 5. The lake gives 10 MW in both hours, and the car takes 8 MWh."""
    net = opflab.load_case("two_bus")
    net.add_storage(2, label="lake", p_max_mw=10, charge_max_mw=0, energy_max_mwh=10, initial_mwh=0)
    net.add_storage(2, label="car", p_max_mw=0, charge_max_mw=10, energy_max_mwh=20, energy_min_mwh=2)
    flows = {"storage.lake.inflow_mw": [50, 0], "storage.car.outflow_mw": [0, 8]}
    net.periods = pd.DataFrame({"loads.p_mw": [40, 40], **flows})
    plan = opflab.schedule(net, formulation)
    assert plan.check.passed and plan.cost == approx(5 * (80 - 20 + 8))


def test_with_unit_commitment():
    """The lake's 30 MWh cover one hour, so the unit runs only in the other: 100 for being on, and 30 MWh at 10."""
    net = opflab.Network("town")
    net.add_bus(1)
    net.add_load(1, p_mw=30)
    net.add_generator(1, p_min_mw=20, p_max_mw=50, cost_per_mwh=10, cost_per_h=100, is_committable=True)
    net.add_storage(1, p_max_mw=30, charge_max_mw=0, energy_max_mwh=30, initial_mwh=0)
    net.periods = pd.DataFrame({"storage.inflow_mw": [30, 0]})
    plan = opflab.schedule(net)
    assert plan.check.passed and plan.cost == approx(400)


def test_periods_that_differ_in_their_inflow_share_one_model(monkeypatch):
    built = []
    build = Formulation.__call__
    monkeypatch.setattr(Formulation, "__call__", lambda *given, **named: built.append(1) or build(*given, **named))
    net = market([10] * 200, inflow_mw=np.linspace(0, 1, 200))
    net.add_storage(1, p_max_mw=1, energy_max_mwh=1)
    assert opflab.schedule(net).cost == approx(-10 * 100)
    assert 0 < len(built) < 30


def test_the_reasons_for_a_car():
    plan = opflab.schedule(car())
    assert "Its outflow uses 25 MWh" in words(opflab.explain(plan))
    assert "It is at its energy_min_mwh in period 4." in words(opflab.explain(plan))
    assert "charges 10 MW, and must cover an outflow of 25 MW in period 4" in words(opflab.explain(plan, period=2))
    assert "ends the period at its energy_min_mwh of 5" in words(opflab.explain(plan, period=4))


def test_the_reasons_for_a_reservoir():
    plan = opflab.schedule(reservoir())
    assert "Its inflow brings 30 MWh, and it spills 8 MWh, in period 1." in words(opflab.explain(plan))
    assert "spills 8 MW of its inflow of 30, so one more MWh in store is worth nothing" in words(
        opflab.explain(plan, period=1)
    )
    assert "spills" not in words(opflab.explain(plan, period=2))


def test_a_store_that_spills_to_make_room_at_a_negative_price():
    net = market([-10], inflow_mw=[1])
    net.add_storage(1, p_max_mw=5, energy_max_mwh=10, initial_mwh=8)
    assert "whose value is -10 per MWh" in words(opflab.explain(opflab.schedule(net), period=1))


@pytest.mark.parametrize(("net", "profit"), [(car(), -500), (reservoir(), 660)])
def test_the_money_adds_up(net, profit):
    settlement = opflab.markets.settle(opflab.schedule(net))
    assert settlement.storage["profit"].tolist() == approx([profit])
    assert (settlement.congestion_rent, settlement.social_welfare) == approx((0, profit))


def test_an_outflow_that_cannot_be_charged_in_time():
    """It holds 10 + 10 + 10 MWh when it leaves. The first hour of the trip takes 20, and the second lacks 10."""
    net = car(charge_max_mw=[10, 10, 0, 0], outflow_mw=[0, 0, 20, 20], energy_min_mwh=0)
    message = "storage car cannot store enough for its outflow_mw of 20 in period 4, and is 10 MWh short"
    with pytest.raises(opflab.InfeasibleError, match=message) as raised:
        opflab.schedule(net)
    assert raised.value.relaxation[["column", "needed", "period"]].to_numpy().tolist() == [
        ["outflow_mw", approx(10), 4]
    ]


def test_a_minimum_that_cannot_be_reached():
    with pytest.raises(opflab.InfeasibleError, match="car is 5 MWh short of its energy_min_mwh of 25 in period 1"):
        opflab.schedule(car(energy_min_mwh=[25, 5, 5, 5]))


def saved_version(net, folder):
    opflab.save(net, folder)
    return int(pd.read_csv(folder / "settings.csv", index_col=0).loc["format_version", "value"])


def test_only_a_case_that_uses_the_columns_is_saved_in_version_3(tmp_path):
    net = market([10, 50])
    net.add_storage(1, p_max_mw=1, energy_max_mwh=1)
    net.storage["outflow_mw"] = 0
    assert saved_version(net, tmp_path / "unused") == 2
    assert "outflow_mw" not in (tmp_path / "unused" / "storage.csv").read_text(encoding="utf-8")
    net.storage["outflow_mw"] = 0.5
    assert saved_version(net, tmp_path / "table") == 3
    assert saved_version(reservoir(), tmp_path / "periods") == 3


def test_the_columns_of_version_3_are_in_a_table_only_if_they_are_used():
    assert all(set(names) <= set(TABLES[table].rare_columns) for table, names in SINCE_VERSION_3.items())


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_a_round_trip(tmp_path, name):
    net = car()
    net.buses["energy_min_mwh"] = 7  # the user's own, in another table
    opflab.save(net, tmp_path / name)
    again = opflab.load_case(tmp_path / name)
    pd.testing.assert_frame_equal(again.storage, net.storage, check_like=True)
    assert opflab.schedule(again).cost == approx(500)


def test_headers_in_other_units(tmp_path):
    opflab.save(market([10, 50]), tmp_path)
    tables = {
        "storage": "storage,bus,p_max_kw,energy_max_kwh,energy_min_kwh,Inflow (kW)\nlake,1,100,900,200,50\n",
        "periods": "period,storage.lake.outflow_kw\n1,0\n2,300\n",
    }
    for table, text in tables.items():
        (tmp_path / f"{table}.csv").write_text(text, encoding="utf-8")
    net = opflab.load_case(tmp_path)
    assert net.storage.loc["lake", ["energy_min_mwh", "inflow_mw"]].tolist() == approx([0.2, 0.05])
    assert net.periods["storage.lake.outflow_mw"].tolist() == approx([0, 0.3])
