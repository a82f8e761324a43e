"""A rolling horizon. Each is on one bus, and worked by hand."""

import pytest
from pytest import approx
from small_grids import over_time, town, with_battery

import opflab


@pytest.mark.parametrize(
    ("options", "saving"), [({"horizon": 2}, 0), ({"horizon": 2, "overlap": 1}, 1200), ({"horizon": 9}, 1200)]
)
def test_a_battery_charges_only_for_a_peak_that_it_sees(options, saving):
    plan = opflab.schedule(
        with_battery(town([50, 50, 150, 150], "base", "peak"), energy_max_mwh=30, cost_per_mwh=0), **options
    )
    assert plan.check and plan.cost == approx(1000 + 7000 - saving)
    assert plan[3].check and len(plan.periods) == 4


def test_final_energy_binds_the_last_window_alone():
    net = with_battery(town([150, 50], "base", "peak"), initial_mwh=20, final_mwh=20)
    assert over_time(opflab.schedule(net, horizon=1).storage, "battery", "energy_mwh") == approx([0, 20])


def test_output_is_carried_over():
    net = town([20, 90, 90], ("base", {"ramp_up_mw_per_h": 30}), "peak")
    assert over_time(opflab.schedule(net, horizon=1).generators, "base") == approx([20, 50, 80])


def test_the_hours_off_decide_the_cost_of_a_start():
    coal = {"start_cost": 100, "cold_start_costs": [(3, 700)], "initial_h": 5}
    assert opflab.schedule(town([0, 0, 0, 60], "peak", ("coal", coal)), horizon=1).cost == approx(700 + 600)


def test_a_window_that_is_infeasible_is_named():
    net = with_battery(town([50, 50, 120], "base"))
    with pytest.raises(opflab.InfeasibleError, match=r"(?s)runs out of energy in period 3.*longer horizon or overlap"):
        opflab.schedule(net, horizon=1)


def test_the_progress_bar_counts_periods(monkeypatch):
    counted = []
    monkeypatch.setattr("tqdm.tqdm.update", lambda bar, count: counted.append((count, bar.total)))
    opflab.schedule(town([50] * 5, "base"), horizon=3, overlap=1)
    assert counted == [(2, 5), (3, 5)]


@pytest.mark.parametrize(
    ("battery", "options", "message"),
    [
        ({"initial_mwh": None}, {"horizon": 1}, "cyclic"),
        ({"build_cost_per_h": 5}, {"horizon": 1, "formulation": "planning"}, "built once"),
        ({}, {"horizon": 0}, "horizon is 0"),
        ({}, {"horizon": 2, "overlap": 2}, "overlap is 2"),
        ({}, {"overlap": 1}, "give horizon too"),
    ],
)
def test_what_cannot_roll(battery, options, message):
    with pytest.raises(opflab.CaseError, match=message):
        opflab.schedule(with_battery(town([50, 60], "base"), **battery), **options)


def test_storage_that_is_out_of_service_for_a_whole_window():
    net = town([50, 50, 150], "base", "peak", **{"storage.in_service": [False, False, True]})
    plan = opflab.schedule(with_battery(net, initial_mwh=80, self_discharge_per_h=0.5), horizon=1)
    assert over_time(plan.storage, "battery", "energy_mwh") == approx([40, 20, 0])


@pytest.mark.parametrize("horizon", [None, 1])
@pytest.mark.parametrize("coal", [{"min_up_h": 4}, {"min_up_h": 4, "must_run": True}, {"stop_max_mw": 30}])
@pytest.mark.parametrize(
    "outage", [{"generators.coal.in_service": [1, 1, 0]}, {"generators.coal.p_max_mw": [100, 100, 5]}]
)
def test_an_outage_does_not_wait_for_a_unit(horizon, coal, outage):
    net = town([80] * 3, "peak", ("coal", coal | {"initial_h": -5}), **outage)
    assert opflab.schedule(net, horizon=horizon).cost == approx(800 + 800 + 4000)


@pytest.mark.parametrize(("stop_limits", "cost"), [([20, 60, 60], 1500 + 500 + 250), ([60, 20, 20], 1500 + 250 + 250)])
def test_a_stop_keeps_to_the_limit_of_the_period_before(stop_limits, cost):
    """The unit makes 50 MW at 30. If it cannot stop from there, 10 MW run on for an hour, beside 40 MW at 5."""
    gas = "gas", {"p_max_mw": 60, "p_min_mw": 10, "cost_per_mwh": 30, "is_committable": True}
    periods = {"generators.base.cost_per_mwh": [90, 5, 5], "generators.gas.stop_max_mw": stop_limits}
    assert opflab.schedule(town([50] * 3, "base", gas, **periods), horizon=1, progress=False).cost == approx(cost)
