"""Planning with ranges of sizes, existing candidates, candidate DC lines and upgrades. Values are worked by hand."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import opflab
from opflab.results.state_tables import state_of

pytestmark = pytest.mark.filterwarnings("error")
CANDIDATE_COLUMNS = {"build_cost_per_h", "built_min", "built_max", "is_existing", "upgrade_min_mva", "upgrade_max_mva"}


def town(**candidate):
    """A load of 100 MW, with power at 50 per MWh, and a candidate of 30 MW at 10 per MWh that costs 600 per hour."""
    net = opflab.Network("town")
    net.add_bus(1)
    net.add_load(1, p_mw=100)
    net.add_generator(1, label="old", p_max_mw=200, cost_per_mwh=50)
    net.add_generator(1, label="new", **{"p_max_mw": 30, "cost_per_mwh": 10, "build_cost_per_h": 600} | candidate)
    return net


def two_towns():
    """Power costs 10 at bus 1. It costs 50 at bus 2, which has a load of 100 MW. Nothing joins them yet."""
    net = opflab.Network("two towns")
    for bus, cost in ((1, 10), (2, 50)):
        net.add_bus(bus)
        net.add_generator(bus, p_max_mw=500, cost_per_mwh=cost)
    net.add_load(2, p_mw=100)
    return net


def with_line(**columns):
    net = two_towns()
    net.add_line(1, 2, **{"x_pu": 0.1, "rating_mva": 40, "upgrade_cost_per_mva_h": 15} | columns)
    return net


def plan(net, decisions="continuous"):
    return opflab.solve(net, "planning", decisions=decisions)


# How many times a candidate is built


@pytest.mark.parametrize(
    ("columns", "decisions", "built", "cost"),
    [
        ({}, "continuous", 1, 600 + 300 + 3500),
        ({"built_max": inf}, "continuous", 10 / 3, 2000 + 1000),
        ({"built_max": inf}, "binary", 3, 1800 + 900 + 500),  # a fourth would save 400, and cost 600
        ({"built_max": 2.5}, "binary", 2, 1200 + 600 + 2000),
        ({"built_max": 2.5}, "continuous", 2.5, 1500 + 750 + 1250),
        ({"built_min": 4.5, "built_max": 9}, "binary", 5, 3000 + 1000),
        ({"built_max": 0}, "binary", 0, 5000),
        ({"built_max": inf, "is_existing": True}, "continuous", 10 / 3, 1400 + 1000),
        ({"is_existing": True, "build_cost_per_h": 1500}, "binary", 0, -1500 + 5000),
        ({"is_existing": True, "build_cost_per_h": 1500, "built_min": 0.5}, "continuous", 0.5, -750 + 150 + 4250),
    ],
)
def test_the_range_of_a_generator(columns, decisions, built, cost):
    result = plan(town(**columns), decisions)
    assert result.check.passed
    assert result.generators.loc["new", "built"] == approx(built)
    assert result.cost == approx(cost)
    assert opflab.markets.settle(result).social_welfare == approx(-cost)


def test_a_unit_that_can_grow_sets_the_price_and_just_pays_for_itself():
    result = plan(town(built_max=inf))
    assert result.buses.loc[1, "price"] == approx(10 + 600 / 30)
    assert opflab.markets.settle(result).generators.loc["new", "profit"] == approx(0, abs=1e-6)


def test_a_size_at_its_limit_is_named_unless_it_is_a_fixed_decision():
    net = town(built_max=2)
    assert "generator new is built to its upper limit" in str(opflab.explain(plan(net)))
    assert "is built to" not in str(opflab.explain(plan(net, "binary")))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"built_min": -1}, "generator 'new': built_min is -1, and must not be negative"),
        ({"built_min": 3, "built_max": 2}, r"generator 'new': built_min \(3\) is above built_max \(2\)"),
        ({"built_min": 2}, "generator 'new': built_min is 2, and a blank built_max means 1"),
        ({"built_min": 1.2, "built_max": 1.8}, "generator 'new': there is no whole number"),
    ],
)
def test_a_range_with_a_fault_is_refused(columns, message):
    with pytest.raises(opflab.CaseError, match=message):
        plan(town(**columns), "binary")


def test_a_range_without_a_build_cost_is_warned_of():
    net = town()
    net.generators["built_max"] = [3, 3]
    with pytest.warns(UserWarning, match="generator old has no build_cost_per_h"):
        plan(net)


def test_a_users_own_columns_are_no_slips_for_the_sizing_columns():
    net = town()
    net.generators[["built_year", "is_renewable"]] = [1990, True]
    assert plan(net).cost == approx(4400)


def test_a_range_cannot_change_by_period():
    net = town(built_max=2)
    net.periods = pd.DataFrame({"generators.new.built_max": [1, 2]})
    with pytest.raises(opflab.CaseError, match="built_max cannot change from period to period"):
        opflab.schedule(net, "planning")


def test_a_committable_generator_is_built_at_most_once():
    with pytest.raises(opflab.CaseError, match="generator new is committable, so it is built once or not at all"):
        opflab.schedule(town(built_max=2, is_committable=True), "planning")


def test_the_check_finds_more_built_than_the_table_allows():
    model = opflab.build(town(built_max=2), "planning")
    model.unit_built["new"].setub(3)
    found = opflab.solve(model).check.violations
    assert found[["rule", "label", "amount"]].values.tolist() == [["is built above built_max", "new", approx(1)]]


# Schedules


@pytest.mark.parametrize(("built_max", "output"), [(np.nan, 10), (0.5, 5), (2, 20)])
def test_ramps_scale_only_with_a_built_max(built_max, output):
    net = town(build_cost_per_h=1, built_max=built_max, ramp_up_mw_per_h=10)
    net.periods = pd.DataFrame({"loads.p_mw": [0, 100]})
    schedule = opflab.schedule(net, "planning", decisions="continuous")
    assert schedule.generators.loc[(1, "new"), "p_mw"] == approx(output)


def test_reserve_fits_into_what_is_built():
    net = town(built_max=inf)
    net.generators["reserve_max_mw"] = [0, inf]
    net.periods = pd.DataFrame({"reserve_mw": [20]})
    assert opflab.schedule(net, "planning", decisions="continuous").cost == approx(4 * 600 + 1000)


def test_an_existing_candidate_is_refunded_while_it_is_out_of_service_too():
    net = town(is_existing=True, build_cost_per_h=1500, built_min=0.5)
    net.periods = pd.DataFrame({"generators.new.in_service": [True, False], "hours": [1, 2]})
    schedule = opflab.schedule(net, "planning", decisions="continuous")
    assert schedule.investment == approx(-750 * 3)
    assert schedule.cost == approx(-2250 + 4400 + 2 * 5000)


def trader(prices, **store):
    """A store of 1 MW and 1 MWh that costs 1 per hour, behind a grid connection of 10 MW."""
    net = opflab.Network("trader")
    net.add_bus(1)
    net.add_grid_connection(1, buy_per_mwh=0, sell_per_mwh=0, p_max_mw=10)
    net.add_storage(1, **{"p_max_mw": 1, "energy_max_mwh": 1, "build_cost_per_h": 1, "built_max": inf} | store)
    net.periods = pd.DataFrame({f"grid_connections.{side}_per_mwh": prices for side in ("buy", "sell")})
    return net


def test_storage_grows_until_the_connection_is_full():
    schedule = opflab.schedule(trader([10, 50], energy_min_mwh=0.5), "planning", decisions="continuous")
    assert schedule.storage["built"].tolist() == approx([20, 20])  # half of each MWh can be used
    assert schedule.cost == approx(2 * 20 - 10 * 40)
    assert state_of(schedule[0]).as_network().storage.loc[1, "energy_min_mwh"] == approx(10)


def test_storage_with_no_limit_on_its_size_never_charges_and_discharges_at_once():
    """It is paid 100 for each MWh that it takes. It takes 10, keeps 5, and must pay to get rid of those."""
    net = trader([-100, -100], charge_efficiency=0.5)
    for decisions in ("continuous", "binary"):
        assert opflab.schedule(net, "planning", decisions=decisions).cost == approx(-1000 + 500 + 2 * 10)


def test_storage_that_needs_a_big_m_and_has_none_is_refused():
    net = trader([-100, -100], charge_efficiency=0.5)
    net.add_generator(1, p_max_mw=1, cost_per_mwh=1, cost_per_mw2h=1)
    with pytest.raises(opflab.SolveError, match="finite built_max"):
        opflab.schedule(net, "planning", decisions="continuous")


def test_the_initial_energy_may_fill_all_that_can_be_built():
    net = trader([10, 10], initial_mwh=3, built_min=1, built_max=3)
    assert opflab.schedule(net, "planning", decisions="continuous").cost == approx(2 * 1.5 - 30)
    net.storage["built_max"] = 2
    with pytest.raises(opflab.CaseError, match=r"initial_mwh \(3\) is above energy_max_mwh times built_max \(2\)"):
        opflab.schedule(net, "planning")


@pytest.mark.parametrize("periods", [0, 2, 201])
def test_a_shortage_is_counted_with_all_that_can_be_built(periods):
    net = town(built_max=3)
    net.loads["p_mw"] = 300
    net.periods = pd.DataFrame({"hours": [1] * periods})
    with pytest.raises(opflab.InfeasibleError, match="demand exceeds capacity by 10 MW"):
        (opflab.schedule if periods else opflab.solve)(net, "planning")


def test_a_surplus_is_counted_with_the_least_that_must_be_built():
    for solve in (opflab.solve, opflab.schedule):
        with pytest.raises(opflab.InfeasibleError, match="minimum outputs exceed demand by 20 MW"):
            solve(town(p_min_mw=30, built_min=4, built_max=inf), "planning")


# Existing candidates outside planning


def existing():
    sizing = {"build_cost_per_h": 1, "built_min": 2, "built_max": inf, "is_existing": True}
    net = two_towns()
    net.add_generator(2, p_max_mw=30, cost_per_mwh=20, ramp_up_mw_per_h=5, **sizing)
    net.add_dc_line(1, 2, p_max_mw=40, p_mw=40, **sizing)
    return net, sizing


def test_other_models_use_an_existing_candidate_at_its_size():
    net, _ = existing()
    assert opflab.solve(net, "dc").cost == approx(400 + 600 + 1500)
    assert opflab.power_flow(net).dc_lines.loc[1, "p_from_mw"] == approx(40)


@pytest.mark.parametrize("options", [{}, {"horizon": 2, "overlap": 1}])
def test_a_schedule_uses_an_existing_candidate_at_its_size(options):
    net, sizing = existing()
    net.add_storage(2, p_max_mw=10, energy_max_mwh=10, initial_mwh=10, **sizing)
    net.periods = pd.DataFrame({"hours": [1, 1, 1]})
    assert opflab.schedule(net, "dc", **options).cost == approx(3 * 2500 - 10 * 50)


def test_a_matpower_file_keeps_what_exists_and_names_the_rest(tmp_path):
    net, _ = existing()
    net.add_line(1, 2, x_pu=0.1, rating_mva=10, upgrade_max_mva=5, upgrade_cost_per_mva_h=1)
    net.add_dc_line(1, 2, p_max_mw=40, build_cost_per_h=1, cost_per_mwh=1)
    with pytest.warns(UserWarning, match="is_existing.* of generators.*upgrade_max_mva.*cost_per_mwh.* of dc_lines"):
        opflab.save(net, tmp_path / "sized.m")
    assert opflab.solve(opflab.load_case(tmp_path / "sized.m")).cost == approx(500 + 600 + 1000)


def test_the_sizing_columns_survive_saving(tmp_path):
    net, _ = existing()
    net.add_line(1, 2, x_pu=0.1, rating_mva=10, upgrade_min_mva=-10, upgrade_max_mva=inf, upgrade_cost_per_mva_h=1)
    opflab.save(net, tmp_path / "sized")
    # The unit must double, the DC line grows to 100 MW, and the branch is given up.
    assert plan(opflab.load_case(tmp_path / "sized")).cost == approx(1000 + 1 + 1.5 - 10)


# DC lines


@pytest.mark.parametrize("formulation", ["dc", "ptdf", "network_flow", "dc_losses", "ac", "socp"])
def test_the_cost_of_a_dc_line_is_in_the_price(formulation):
    net = two_towns()
    net.add_dc_line(1, 2, p_max_mw=200, cost_per_mwh=3)
    result = opflab.solve(net, formulation)
    assert result.cost == approx(1300, rel=1e-5)
    assert result.buses["price"].tolist() == approx([10, 13], rel=1e-5)


def test_the_cost_of_a_dc_line_is_settled_and_explained():
    net = two_towns()
    net.add_dc_line(2, 1, p_max_mw=200, cost_per_mwh=3)  # it runs backwards, and so earns 3 per MWh
    result = opflab.solve(net)
    settlement = opflab.markets.settle(result)
    assert [result.cost, settlement.congestion_rent, settlement.social_welfare] == approx([700, -300, -700])
    response = opflab.markets.one_more_mw(result, 2)
    assert response.moves.set_index("kind")["cost"].to_dict() == approx({"generator": 10, "DC line": -3})
    assert "through DC line 1" in str(opflab.explain(result))


def test_the_cost_of_a_dc_line_may_change_by_period():
    net = two_towns()
    net.add_dc_line(1, 2, p_max_mw=200, cost_per_mwh=3)
    net.periods = pd.DataFrame({"dc_lines.cost_per_mwh": [1, 2, 0, 45, -4, 5, 6]})
    cost = 100 * (11 + 12 + 10 + 50 + 6 + 15 + 16)
    for schedule in (opflab.schedule(net), opflab.solve(opflab.build_schedule(net))):
        assert schedule.cost == approx(cost)
        assert opflab.markets.settle(schedule).social_welfare == approx(-cost)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize(("price", "built", "cost"), [(100, 3, 300 + 1000), (1700, 0, 5000)])
def test_a_candidate_dc_line(ends, price, built, cost):
    net = two_towns()
    net.add_dc_line(*ends, p_max_mw=40, build_cost_per_h=price, built_max=inf)
    result = plan(net, "binary")
    assert [result.dc_lines.loc[1, "built"], result.cost] == approx([built, cost])
    assert opflab.schedule(net, "planning").cost == approx(cost)
    with pytest.warns(UserWarning, match="dc line 1 is left out"):
        assert opflab.solve(net, "dc").cost == approx(5000)


def test_the_constant_loss_and_the_minimum_of_a_dc_line_follow_what_is_built():
    net = two_towns()
    net.add_dc_line(1, 2, p_min_mw=30, p_max_mw=42, loss_mw=2, build_cost_per_h=100, built_max=inf)
    result = plan(net)
    assert [result.dc_lines.loc[1, "built"], result.losses_mw, result.cost] == approx([2.5, 5, 250 + 1050])
    assert "DC line 1 is at its limit" in str(opflab.explain(result))
    decided = state_of(result).as_network().dc_lines
    assert decided.loc[1, ["p_min_mw", "p_max_mw", "loss_mw"]].tolist() == approx([75, 105, 5])


# Ratings


@pytest.mark.parametrize(
    ("columns", "upgrade", "shadow_price", "cost"),
    [
        ({"upgrade_max_mva": inf}, 60, 15, 900 + 1000),
        ({"upgrade_max_mva": 20}, 20, 40, 300 + 600 + 2000),
        ({"upgrade_max_mva": inf, "rating_mva": 0}, 100, 15, 1500 + 1000),
        ({"upgrade_max_mva": 0, "upgrade_min_mva": -200, "rating_mva": 200}, -100, 15, -1500 + 1000),
        ({"upgrade_max_mva": 9, "upgrade_min_mva": -30, "upgrade_cost_per_mva_h": 45}, -30, 40, -1350 + 100 + 4500),
    ],
)
def test_planning_chooses_a_rating(columns, upgrade, shadow_price, cost):
    net = with_line(**columns)
    result = plan(net, "binary")
    line = result.branches.loc[1]
    assert [line["upgrade_mva"], line["shadow_price"], line["loading"]] == approx([upgrade, shadow_price, 1])
    assert result.cost == approx(cost)
    assert result.investment == approx(upgrade * net.branches.loc[1, "upgrade_cost_per_mva_h"])
    settlement = opflab.markets.settle(result)
    assert settlement.rent_parts["ratings"] == approx(shadow_price * line["p_from_mw"])
    assert settlement.rent_parts["other constraints"] == approx(0, abs=1e-6)
    assert settlement.social_welfare == approx(-cost)
    assert "the line from 1 to 2 is congested" in str(opflab.explain(result))


def test_a_rating_is_chosen_once_for_all_periods():
    """A MW that is used in one hour of the three saves 40, and costs 45."""
    net = with_line(upgrade_max_mva=inf)
    net.periods = pd.DataFrame({"loads.p_mw": [100, 70], "hours": [1, 2]})
    schedule = opflab.schedule(net, "planning")
    assert schedule.branches["upgrade_mva"].tolist() == approx([30, 30])
    assert schedule.branches["shadow_price"].tolist() == approx([40, 2.5])
    assert schedule.cost == approx(30 * 45 + 3 * 700 + 1500)
    with pytest.raises(opflab.CaseError, match="an upgrade is built once for all periods"):
        opflab.schedule(net, "planning", horizon=1)


@pytest.mark.parametrize(
    ("columns", "upgrade"),
    [
        ({"upgrade_max_mva": 20}, 20),
        ({"upgrade_min_mva": 80}, 80),
        ({"upgrade_min_mva": -30, "upgrade_cost_per_mva_h": 45}, -30),
    ],
)
def test_the_ac_objective_keeps_to_the_range_of_an_upgrade(columns, upgrade):
    result = opflab.solve(with_line(**columns), "ac", objective="line_upgrade")
    assert result.branches.loc[1, "upgrade_mva"] == approx(upgrade, rel=1e-5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"upgrade_min_mva": -50, "upgrade_max_mva": 0}, r"upgrade_min_mva \(-50\) would take rating_mva \(40\) below"),
        ({"upgrade_min_mva": 5, "upgrade_max_mva": 2}, r"upgrade_min_mva \(5\) is above upgrade_max_mva \(2\)"),
        ({"upgrade_max_mva": 2, "upgrade_cost_per_mva_h": None}, "upgrade_cost_per_mva_h is blank"),
        ({"upgrade_min_mva": 5}, "planning needs upgrade_max_mva"),
    ],
)
def test_a_range_of_ratings_with_a_fault_stops_only_planning(columns, message):
    net = with_line()
    for column, value in columns.items():
        net.branches[column] = value
    assert opflab.solve(net, "dc").cost == approx(400 + 3000)
    with pytest.raises(opflab.CaseError, match=f"branch 1.*{message}"):
        plan(net)


def test_a_rating_that_cannot_grow_enough_is_named():
    net = with_line(upgrade_max_mva=20)
    net.generators["p_max_mw"] = [500, 10]
    with pytest.raises(opflab.InfeasibleError, match="the line from 1 to 2 needs 30 MW more"):
        plan(net)


def test_the_big_m_allows_for_upgrades_and_for_all_that_can_be_built():
    """The new line is too expensive. Its big M must still let 100 MW go round it, from ten units of 10 MW."""
    net = with_line(rating_mva=1, upgrade_max_mva=inf, upgrade_cost_per_mva_h=1)
    net.generators["p_max_mw"] = [10, 0]
    net.generators[["build_cost_per_h", "built_max"]] = [[1, inf], [None, None]]
    net.add_line(1, 2, x_pu=0.1, build_cost_per_h=1000)
    assert plan(net).cost == approx(1000 + 99 + 10)


def test_a_big_m_that_cannot_be_derived_is_refused():
    net = with_line(upgrade_max_mva=inf)
    net.add_dc_line(1, 2, p_max_mw=1, build_cost_per_h=20, built_max=inf)
    assert plan(net).cost == approx(1900)  # with no candidate branch, none is needed
    net.add_line(1, 2, x_pu=0.1, rating_mva=10, build_cost_per_h=1000)
    with pytest.raises(opflab.CaseError, match=r"no big M .* finite upgrade_max_mva.* finite built_max"):
        plan(net)


def test_the_network_as_decided_is_a_plain_one():
    net = with_line(upgrade_max_mva=10)
    net.add_generator(2, p_max_mw=10, cost_per_mwh=0, ramp_up_mw_per_h=4, build_cost_per_h=1, built_max=3)
    net.add_dc_line(1, 2, p_max_mw=5, build_cost_per_h=1, built_max=2, is_existing=True)
    net.add_dc_line(1, 2, p_max_mw=5, build_cost_per_h=1000)
    net.add_storage(2, p_max_mw=5, energy_max_mwh=5, build_cost_per_h=1)
    with pytest.warns(UserWarning, match="idle"):
        decided = state_of(plan(net)).as_network()
    for table in (decided.generators, decided.branches, decided.storage, decided.dc_lines):
        assert CANDIDATE_COLUMNS.isdisjoint(table)
    assert decided.generators.loc[3, ["p_max_mw", "ramp_up_mw_per_h"]].tolist() == approx([30, 12])
    assert decided.dc_lines["in_service"].tolist() == [True, False]
    assert not decided.storage["in_service"].any()
    assert opflab.solve(decided, "dc").cost == approx((50 + 10) * 10 + 10 * 50)
    assert opflab.power_flow(decided).branches.loc[1, "p_from_mw"] == approx(50, rel=1e-5)


# An independent linear program


class Program:
    """A linear program that is written one variable and one row at a time, for SciPy."""

    def __init__(self):
        self.costs, self.bounds, self.rows, self.limits = [], [], [], []
        self.constant = 0.0

    def variable(self, cost=0.0, low=0.0, high=inf):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def at_most(self, terms, limit=0.0):
        self.rows.append(terms)
        self.limits.append(limit)

    def equal(self, terms, value=0.0):
        self.at_most(terms, value)
        self.at_most([(j, -c) for j, c in terms], -value)

    def minimum(self):
        matrix = np.zeros((len(self.rows), len(self.costs)))
        for i, terms in enumerate(self.rows):
            for j, coefficient in terms:
                matrix[i, j] += coefficient
        return linprog(self.costs, matrix, self.limits, bounds=self.bounds).fun + self.constant


@pytest.mark.parametrize("seed", range(6))
def test_a_random_ring_agrees_with_an_independent_program(seed):
    """The program's decisions are sizes in MW, as in a textbook, and not multiples of a row."""
    rng = np.random.default_rng(seed)
    buses, times = range(3), range(4)
    hours = rng.uniform(1, 3, len(times))
    net, lp = opflab.Network("ring"), Program()
    periods = {"hours": hours}
    into = {(i, t): [] for i in buses for t in times}  # the terms of each power balance

    def sized(per_mw):
        """The row's size, its columns, and the program's variable for the MW that stand in the end."""
        mw, least, most = rng.uniform(5, 40), rng.choice([0, 0.4]), rng.choice([1.5, 4, inf])
        exists = bool(rng.integers(2))
        lp.constant -= exists * mw * per_mw * hours.sum()
        columns = {"build_cost_per_h": mw * per_mw, "built_min": least, "built_max": most, "is_existing": exists}
        return mw, columns, lp.variable(per_mw * hours.sum(), least * mw, most * mw)

    loads = rng.uniform(10, 100, (len(buses), len(times)))
    for i in buses:
        net.add_bus(i)
        net.add_load(i, label=i, p_mw=0)
        periods[f"loads.{i}.p_mw"] = loads[i]
        net.add_generator(i, p_max_mw=200, cost_per_mwh=80 + 10 * i)
        for t in times:
            into[i, t].append((lp.variable((80 + 10 * i) * hours[t], high=200), 1))

    mw, columns, size = sized(rng.uniform(5, 30))
    net.add_generator(0, p_max_mw=mw, cost_per_mwh=10, ramp_up_mw_per_h=0.05 * mw, **columns)
    output = [lp.variable(10 * hours[t]) for t in times]
    for t in times:
        into[0, t].append((output[t], 1))
        lp.at_most([(output[t], 1), (size, -1)])
        if t:
            lp.at_most([(output[t], 1), (output[t - 1], -1), (size, -0.05 * hours[t])])

    mw, columns, size = sized(rng.uniform(1, 8))
    net.add_storage(1, p_max_mw=mw, energy_max_mwh=2 * mw, energy_min_mwh=0.2 * mw, **columns)
    energy = [lp.variable() for _ in times]
    for t in times:
        discharge = lp.variable(low=-inf)
        into[1, t].append((discharge, 1))
        lp.equal([(energy[t], 1), (energy[t - 1], -1), (discharge, hours[t])])
        lp.at_most([(energy[t], 1), (size, -2)])
        lp.at_most([(energy[t], -1), (size, 0.2)])
        for sign in (1, -1):
            lp.at_most([(discharge, sign), (size, -1)])

    mw, columns, size = sized(rng.uniform(2, 12))
    net.add_dc_line(0, 2, p_min_mw=0, p_max_mw=mw, loss_per_mw=0.04, cost_per_mwh=2, **columns)
    for t in times:
        sent = lp.variable(2 * hours[t])
        into[0, t].append((sent, -1))
        into[2, t].append((sent, 0.96))
        lp.at_most([(sent, 1), (size, -1)])

    angle = {key: lp.variable(low=-inf) for key in into}
    for i in buses:
        j, x_pu, rating, price = (i + 1) % 3, rng.uniform(0.05, 0.3), rng.choice([0, 30]), rng.uniform(2, 15)
        upgrade = {"upgrade_min_mva": -rating, "upgrade_max_mva": rng.choice([25, inf])}
        net.add_line(i, j, x_pu=x_pu, rating_mva=rating, upgrade_cost_per_mva_h=price, **upgrade)
        size = lp.variable(price * hours.sum(), high=rating + upgrade["upgrade_max_mva"])
        lp.constant -= rating * price * hours.sum()
        for t in times:
            forward = [(angle[i, t], 1 / x_pu), (angle[j, t], -1 / x_pu)]
            backward = [(column, -c) for column, c in forward]
            into[j, t] += forward
            into[i, t] += backward
            lp.at_most([*forward, (size, -1)])
            lp.at_most([*backward, (size, -1)])
    for key, terms in into.items():
        lp.equal(terms, loads[key])

    net.periods = pd.DataFrame(periods)
    schedule = opflab.schedule(net, "planning", decisions="continuous")
    assert schedule.cost == approx(lp.minimum(), rel=1e-7)
    assert opflab.markets.settle(schedule).social_welfare == approx(-schedule.cost)
