"""The check over time catches an answer from a model that has lost one of its constraints."""

import pytest
from small_grids import town, with_battery, words

import opflab

STARTS = {"start_max_mw": 30, "initial_h": -5}
STOPS = {"cost_per_mwh": 60, "stop_max_mw": 30, "initial_h": 5, "initial_mw": 80}
FAULTS = [
    ("energy_balance", with_battery(town([150], "base", "peak")), "battery: is out of energy balance in period 1"),
    ("final_energy", with_battery(town([50], "base"), final_mwh=10), "battery: is below final_mwh"),
    ("ramp_up", town([20, 90], ("base", {"ramp_up_mw_per_h": 30}), "peak"), "ramp limit upwards in period 2"),
    ("ramp_down", town([90, 20], ("base", {"ramp_down_mw_per_h": 30}), "peak"), "ramp limit downwards in period 2"),
    ("min_up", town([60, 10], "peak", ("coal", {"min_up_h": 2, "initial_h": -1})), "stops before its minimum up time"),
    ("min_down", town([10, 60], "peak", ("coal", {"min_down_h": 2, "initial_h": 1})), "before its minimum down time"),
    ("max_output", town([80], "peak", ("coal", STARTS | {"must_run": True})), "coal: is above start_max_mw"),
    ("first_stop", town([80], "peak", ("coal", STOPS)), "coal: stops from above stop_max_mw"),
    ("must_run", town([80], "peak", ("coal", {"cost_per_mwh": 60, "must_run": True})), "off though it must run"),
    ("reserve_requirement", town([50], ("base", {"reserve_cost_per_mwh": 1}), reserve_mw=[20]), "short of reserve"),
    ("headroom", town([95], "base", ("peak", {"reserve_max_mw": 0}), reserve_mw=[20]), "more reserve than it has room"),
    ("co2_cap", town([50], ("base", {"co2_t_per_mwh": 1}), "peak"), "above the CO2 cap"),
]


@pytest.mark.parametrize(("constraint", "net", "message"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_missing_constraint(constraint, net, message):
    model = opflab.build_schedule(net, co2_cap_t=20 if constraint == "co2_cap" else None)
    assert opflab.solve(model).check
    model.component(constraint).deactivate()
    check = opflab.solve(model).check
    assert not check and message in words(check)


def test_a_fault_within_a_period_names_it():
    model = opflab.build_schedule(town([50, 150], "base", "peak"))
    model.period[2].p_gen["base"].setub(None)
    assert "in period 2" in words(opflab.solve(model).check)
