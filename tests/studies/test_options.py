"""An option or a column means the same however it is given, and in every period and scenario."""

import itertools
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from small_grids import double_circuit, town

import opflab


def with_connection(**periods):
    """The town takes 10 MW. It buys at 100 with no limit, and has a diesel at 300."""
    net = town([10], ("diesel", {"cost_per_mwh": 300}))
    net.add_grid_connection(1, label="PCC", buy_per_mwh=100, sell_per_mwh=0)
    net.periods = pd.DataFrame(periods)
    return net


def schedule_costs(net, *arguments, **options):
    return opflab.schedule(net, *arguments, **options).periods["cost"].tolist()


def sweep_costs(net, *arguments, **options):
    """With the periods as scenarios."""
    alone = net.copy()
    alone.periods = net.periods.iloc[:0, :0]
    return opflab.sweep(alone, net.periods, *arguments, progress=False, **options).summary["cost"].tolist()


in_both_studies = pytest.mark.parametrize("costs", [schedule_costs, sweep_costs])


@in_both_studies
@pytest.mark.parametrize("formulation", ["secure_dc", "my_secure_dc"])
def test_an_iterator_holds_every_time(costs, formulation):
    """Either circuit may be lost, so 60 MW come at 10 and 40 MW at 50."""

    @opflab.models.formulation("my_secure_dc", physics="dc")
    def build(network, contingencies=None):
        return opflab.build(network, "secure_dc", contingencies=contingencies)

    net = double_circuit(100)
    net.periods = pd.DataFrame({"loads.p_mw.scale": [1, 1, 1]})
    assert costs(net, formulation, contingencies=iter([1, 2])) == approx([2600] * 3)


def test_an_iterator_without_an_end_is_refused():
    with pytest.raises(opflab.CaseError, match="contingencies is an iterator that does not seem to end"):
        opflab.solve(double_circuit(100), "secure_dc", contingencies=itertools.count())


@pytest.mark.parametrize("form", [pd.Series.copy, pd.Series.to_numpy, pd.Series.tolist, pd.Series.to_dict])
def test_a_mask_is_not_read_as_the_labels_0_and_1(form):
    """Each circuit carries 50 MW, and 100 MW once the other is lost."""
    net = double_circuit(100)
    only_the_second = form(pd.Series([False, True], net.branches.index))
    overloads = opflab.screen_outages(opflab.solve(net), contingencies=only_the_second).overloads
    assert overloads[["outage", "branch", "flow_mw"]].to_numpy().tolist() == [[2, 1, approx(100)]]
    assert opflab.matrices.ptdf(net, slack=only_the_second).loc[1].tolist() == approx([0.5, 0])


def test_a_mask_of_every_generator_means_all():
    """If generator 2 is lost, the lines must carry all 100 MW. If generator 1 is, generator 2 has room for 80."""
    net = double_circuit(100)
    net.generators["p_max_mw"], net.loads["shed_cost_per_mwh"] = [200.0, 80.0], 100.0
    result = opflab.solve(net, "secure_dc", contingencies=[], generator_outages=net.generators["p_max_mw"] > 0)
    assert result.cost == approx(10 * 80 + 100 * 20)


@pytest.mark.parametrize(
    "options", [{"contingencies": [True]}, {"contingencies": [True, 2]}, {"contingencies": [[1, 2]]}]
)
def test_what_is_neither_labels_nor_a_mask_is_refused(options):
    with pytest.raises(opflab.CaseError, match="outages"):
        opflab.solve(double_circuit(100), "secure_dc", **options)


def test_true_is_not_bus_1():
    with pytest.raises(opflab.CaseError, match="the slack is True"):
        opflab.solve(double_circuit(100), "ptdf", slack=True)
    with pytest.raises(opflab.CaseError, match="no bus True"):
        opflab.add_injection(opflab.build(double_circuit(100)), "heater", True, p_mw=-1)


def test_two_names_of_one_option_are_refused():
    with pytest.raises(opflab.CaseError, match="two names of the same option"):
        opflab.screen_outages(opflab.solve(double_circuit(100)), [1], contingencies=[2])


def test_all_bus_outages_leave_out_the_ends_of_a_dc_line():
    net = opflab.load_case("braess")
    net.loads["shed_cost_per_mwh"] = 1000.0
    net.add_dc_line(1, 2, p_max_mw=10)
    result = opflab.solve(net, "secure_dc", bus_outages="all")
    assert result.check.passed and {"bus 1", "bus 2"} <= set(result.splitting_outages)


@in_both_studies
@pytest.mark.parametrize("header", ["grid_connections.PCC.p_max_mw.scale", "grid_connections.p_max_mw.scale"])
def test_no_limit_scaled_by_0_is_0(costs, header):
    assert costs(with_connection(**{header: [1, 0, 0.5]})) == approx([1000, 3000, 1000])


@in_both_studies
@pytest.mark.parametrize("place", ["loads.town.p_mw", "loads.p_mw"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_value_is_set_and_then_scaled_in_any_order_of_the_columns(costs, place, step):
    columns = [(f"{place}.scale", [2, 2]), (place, [10, 20])]
    assert costs(with_connection(**dict(columns[::step]))) == approx([2000, 4000])


def test_two_columns_that_set_the_same_cell_are_refused():
    scenarios = pd.DataFrame([[10, 20]], columns=["loads.town.p_mw"] * 2)
    with pytest.raises(opflab.CaseError, match="set the same cells"):
        opflab.sweep(with_connection(), scenarios)


@pytest.mark.parametrize(
    ("costs", "header"),
    [(schedule_costs, "loads.p_mw.scale"), (schedule_costs, "hours"), (sweep_costs, "loads.town.p_mw")],
)
def test_a_column_that_pandas_has_left_blank_is_warned_of(costs, header):
    net = with_connection(**{"grid_connections.buy_per_mwh": [100, 100]})
    net.periods[header] = pd.Series([2, 2], pd.date_range("2025-01-01", periods=2))
    with pytest.warns(opflab.CaseWarning, match=f"'{header}' is blank in every row.*index"):
        costs(net)


def test_a_factor_on_a_blank_that_stands_for_another_value_is_warned_of():
    net = with_connection(**{"storage.charge_max_mw.scale": [0, 1]})
    for charge_max_mw in (1, np.nan):
        net.add_storage(1, p_max_mw=1, energy_max_mwh=1, charge_max_mw=charge_max_mw)
    with pytest.warns(opflab.CaseWarning, match="charge_max_mw is blank in some rows"):
        opflab.schedule(net)


def test_a_generator_taken_out_of_a_plans_network_stays_out():
    """The town then buys its 10 MW for two hours."""
    net = with_connection(**{"generators.hydro.p_max_mw": [20, 2]})
    net.add_generator(1, label="hydro", p_max_mw=20, p_min_mw=5, cost_per_mwh=10, is_committable=True)
    again = opflab.schedule(net).network
    again.generators.loc["hydro", "in_service"] = False
    assert opflab.schedule(again).cost == approx(2000)


@pytest.mark.parametrize("initial_mwh", [0, 1])
def test_a_period_in_which_the_battery_is_cut_off_can_be_redispatched(initial_mwh):
    """The period was solved with the same DC model, so nothing has to move."""
    net = with_connection(**{"branches.cable.in_service": [True, False]})
    net.add_bus(2)
    net.add_line(1, 2, x_pu=0.1, label="cable")
    net.add_storage(2, p_max_mw=1, energy_max_mwh=1, initial_mwh=initial_mwh)
    period = opflab.schedule(net)[1]
    assert opflab.redispatch(period, "dc").moved_mw == approx(0, abs=1e-6)
    assert opflab.power_flow(period).grid_connections["p_mw"].tolist() == approx([10])


def test_schedules_in_threads_keep_their_own_warnings():
    """Only the networks with a start cost that is not used get one."""

    def warned(n):
        net = town([10] * 12, ("base", {"start_cost": 5 * (n % 2)}))
        net.name = f"town {n}"
        return [warning.partition(":")[0] for warning in opflab.schedule(net, "network_flow", progress=False).warnings]

    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(4) as pool:
            found = list(pool.map(warned, range(16)))
    finally:
        sys.setswitchinterval(before)
    assert found == [[f"town {n}"] * (n % 2) for n in range(16)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: opflab.schedule(net, pd.DataFrame({"hours": [1, 2]})), "Unknown model"),
        (lambda net: opflab.sweep(net, lambda net, mw: None, np.array([1, 2])), "Unknown model"),
        (lambda net: opflab.solve(net, solver_options="max_iter=5"), "solver_options .* must be a dictionary"),
        (lambda net: opflab.sweep(net, {"loads.p_mw": [1]}, client="localhost"), "must be a Client"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_explained(call, message):
    with pytest.raises(opflab.CaseError, match=message):
        call(double_circuit(100))
