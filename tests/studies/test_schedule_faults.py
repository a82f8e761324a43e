"""Mistakes that are easy to make over time, each on one bus and worked by hand."""

import pytest
from pytest import approx
from small_grids import over_time, town, with_battery

import opflab


def test_the_length_of_a_period_multiplies_running_costs_and_no_start():
    costs = {"cost_per_h": 100, "cost_per_mwh": 20, "cost_per_mw2h": 0.1, "start_cost": 300, "stop_cost": 70}
    net = town([40, 40, 0], ("coal", {"p_min_mw": 10, "initial_h": -4} | costs), hours=[0.25, 0.5, 2])
    plan = opflab.schedule(net, mip_gap=1e-7)
    assert plan.cost == approx(0.75 * 1060 + 300 + 70)
    assert over_time(plan.buses, 1, "price")[:2] == approx([28, 28], rel=1e-5)


def two_fuels():
    units = ("dirty", {"cost_per_mwh": 20, "co2_t_per_mwh": 0.9}), ("clean", {"cost_per_mwh": 40, "co2_t_per_mwh": 0.4})
    return town([50, 100], *units, hours=[4, 0.5])


def test_the_co2_price_is_not_negative():
    plan, loose = (opflab.schedule(two_fuels(), co2_cap_t=cap) for cap in (150, 1000))
    assert (plan.cost, plan.co2_price, plan.co2_t) == approx((8000, 40, 150))
    assert plan.buses["price"].tolist() == approx([56, 56])
    assert (loose.cost, loose.co2_price) == approx((5000, 0))


def test_a_minimum_time_holds_to_the_end_and_bars_no_start():
    assert opflab.schedule(town([60, 10, 60], "peak", ("coal", {"min_down_h": 6, "initial_h": 10}))).cost == approx(
        4100
    )
    assert opflab.schedule(town([10, 10, 60], "peak", ("coal", {"min_up_h": 6, "initial_h": -10}))).cost == approx(1600)


def test_start_and_stop_limits_hold_in_the_first_period_and_without_a_ramp_limit():
    starting = opflab.schedule(town([80, 80], "peak", ("coal", {"start_max_mw": 30, "initial_h": -5})))
    assert (starting.cost, *over_time(starting.generators, "coal")) == approx((3600, 30, 80))
    coal = {"cost_per_mwh": 60, "stop_max_mw": 30, "initial_h": 5, "initial_mw": 80}
    stopping = opflab.schedule(town([80, 80], "peak", ("coal", coal)))
    assert (stopping.cost, *over_time(stopping.generators, "coal")) == approx((8200, 20, 0))


def test_a_unit_that_can_never_start_is_named():
    with pytest.warns(opflab.CaseWarning, match="'coal' can never start.*start_max_mw.*p_min_mw"):
        assert opflab.schedule(town([80, 80], "peak", ("coal", {"start_max_mw": 10, "initial_h": -5}))).cost == approx(
            8000
        )


def test_no_ramp_limit_applies_into_or_out_of_an_outage():
    base = {"p_min_mw": 40, "ramp_up_mw_per_h": 10, "ramp_down_mw_per_h": 10}
    plan = opflab.schedule(
        town([80] * 3, "peak", ("base", base), **{"generators.base.in_service": ["yes", "no", "yes"]})
    )
    assert (plan.cost, *over_time(plan.generators, "base")) == approx((5600, 80, 0, 80))


@pytest.mark.parametrize("initial", [0, None])
def test_an_empty_battery_gives_nothing_in_one_period(initial):
    net = with_battery(town([140], "base", "peak"), initial_mwh=initial)
    net.periods = net.periods.iloc[:0, :0]
    with pytest.warns(opflab.CaseWarning, match="idle"):
        result = opflab.solve(net)
    assert result.cost == approx(3000) and "idle" in str(result)
    assert opflab.schedule(net).cost == approx(3000)


@pytest.mark.parametrize("horizon", [1, 2])
def test_a_window_knows_how_long_a_unit_has_been_off(horizon):
    net = town([60, 10, 60, 60, 60], "peak", ("coal", {"min_down_h": 3, "initial_h": 10}))
    plan = opflab.schedule(net, horizon=horizon)
    assert over_time(plan.generators, "coal", "is_on") == [True, False, False, False, True]
    assert plan.cost == approx(7700)


def test_a_rolling_horizon_refuses_a_co2_cap():
    with pytest.raises(opflab.CaseError, match="co2_cap_t"):
        opflab.schedule(two_fuels(), co2_cap_t=150, horizon=1)


def saved_with(folder, periods):
    opflab.save(town([50], "base"), folder / "case")
    (folder / "case" / "periods.csv").write_text(periods)
    return folder / "case"


def test_dates_that_a_spreadsheet_has_rewritten(tmp_path):
    folder = saved_with(tmp_path, "period\n12/1/2025 22:00\n12/1/2025 23:00\n13/1/2025 0:00\n")
    plan = opflab.schedule(opflab.load_case(folder))
    assert plan.cost == approx(1500) and str(plan.periods.index[0]) == "2025-01-12 22:00:00"
    (folder / "periods.csv").write_text("period\n12/1/2025 22:00\n12/1/2025 23:00\n")
    with pytest.warns(opflab.CaseWarning, match="12 January 2025 or 1 December 2025"):
        opflab.load_case(folder)


def test_the_clocks_go_forward(tmp_path):
    folder = saved_with(tmp_path, "period\n2025-03-30 01:00+01:00\n2025-03-30 03:00+02:00\n2025-03-30 04:00+02:00\n")
    assert opflab.schedule(opflab.load_case(folder)).cost == approx(1500)
    (folder / "periods.csv").write_text("period\n2025-03-30 01:00\n2025-03-30 03:00\n2025-03-30 04:00\n")
    with pytest.raises(opflab.CaseError, match=r"03:00.*offset.*column hours"):
        opflab.load_case(folder)
    (folder / "periods.csv").write_text("period,hours\n2025-03-30 01:00,1\n2025-03-30 03:00,1\n2025-03-30 04:00,1\n")
    assert opflab.schedule(opflab.load_case(folder)).cost == approx(1500)
