"""opflab against pandapower's `runpp`, `rundcopp` and `runopp`, in both directions."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import random_network
from pytest import approx

import opflab

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
random_pandapower = pytest.importorskip("random_pandapower")

SAMPLES = "case9 case14 case30 case57 case89pegase case118 case145 case300 case1354pegase case1888rte case33bw iceland"
SAMPLES += " GBreducednetwork example_simple example_multivoltage mv_oberrhein lv_schutterwald simple_mv_open_ring_net"
SAMPLES += " create_cigre_network_hv create_cigre_network_mv create_cigre_network_lv create_kerber_dorfnetz"
SAMPLES += " create_dickert_lv_network ieee_european_lv_asymmetric panda_four_load_branch"


def phasors(magnitudes, angles):
    return np.asarray(magnitudes) * np.exp(1j * np.radians(np.asarray(angles)))


def their_voltages(net, **options):
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=30, **options)
    return phasors(net.res_bus.vm_pu, net.res_bus.va_degree)


def our_voltages(answer, labels=slice(None)):
    buses = answer.buses.loc[labels]
    return phasors(buses["vm_pu"], buses["va_deg"])


def assert_same_power_flow(net):
    """Also after the way back."""
    ours = opflab.load_case(net)
    flow, expected = opflab.power_flow(ours), their_voltages(net)
    assert our_voltages(flow, net.bus.index + 1) == approx(expected, abs=1e-6, nan_ok=True)
    back = opflab.to_pandapower(ours)
    again = pd.Series(their_voltages(back), back.bus.index)
    assert again[net.bus.index].to_numpy() == approx(expected, abs=1e-6, nan_ok=True)
    return ours, flow


@pytest.mark.parametrize("name", SAMPLES.split())
def test_a_sample_has_pandapowers_voltages(name):
    assert_same_power_flow(getattr(networks, name)())


@pytest.mark.parametrize("seed", range(40))
def test_a_random_network_has_pandapowers_voltages_and_slack_power(seed):
    net = random_pandapower.for_power_flow(seed)
    ours, flow = assert_same_power_flow(net)
    from_outside = flow.generators[ours.generators["source"] == "ext_grid"]
    assert from_outside["p_mw"].tolist() == approx(net.res_ext_grid.p_mw.tolist(), abs=1e-5)
    assert from_outside["q_mvar"].tolist() == approx(net.res_ext_grid.q_mvar.tolist(), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_file_gives_the_same_as_the_network_in_memory(seed, tmp_path):
    net = random_pandapower.for_power_flow(seed)
    pp.to_json(net, tmp_path / "grid.json")
    from_file, in_memory = opflab.load_case(tmp_path / "grid.json"), opflab.load_case(net)
    for table in ("buses", "branches", "generators", "loads", "storage"):
        pd.testing.assert_frame_equal(getattr(from_file, table), getattr(in_memory, table))


def test_reading_does_not_change_the_network():
    net, twin = (random_pandapower.for_power_flow(1) for _ in range(2))
    opflab.load_case(net)
    assert pp.toolbox.nets_equal(net, twin)


def three_buses():
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0, 1.02)
    for start in (0, 1):
        pp.create_line_from_parameters(net, start, start + 1, 30, 0.1, 0.4, 10, 0.5)
    pp.create_load(net, 2, 40, 10)
    return net


def with_tap_table(net):
    low = pp.create_bus(net, 20)
    pp.create_load(net, low, 10, 3)
    pp.create_transformer(
        net, 1, low, "25 MVA 110/20 kV", tap_pos=1, tap_dependency_table=True, id_characteristic_table=0
    )
    net.trafo[["tap_min", "tap_max"]] = -1, 1
    steps = {
        "step": [-1, 0, 1],
        "voltage_ratio": [0.97, 1, 1.04],
        "angle_deg": [-1.0, 0, 2],
        "vk_percent": [11.0, 12, 14],
    }
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, **steps, "vkr_percent": 0.3})


def with_pi_model(net):
    pp.create_transformer_from_parameters(net, 1, pp.create_bus(net, 20), 25, 110, 20, 0.3, 12, 100, 4)
    pp.set_user_pf_options(net, trafo_model="pi")


@pytest.mark.parametrize(
    "change",
    [
        lambda net: pp.create_dcline(net, 1, 2, 10, 2, 0.3, 1.01, 1.0),
        lambda net: pp.create_dcline(net, 1, 2, -10, 2, 0.3, 1.01, 1.0),
        lambda net: pp.create_svc(net, 2, 100, -300, 1.0, 140, controllable=True),
        lambda net: pp.create_svc(net, 2, 100, -300, 1.0, 140, controllable=False),
        lambda net: pp.create_ssc(net, 2, 0, 50, set_vm_pu=1.0, controllable=True),
        lambda net: pp.create_tcsc(net, 0, 2, 10, -100, -20, 120, controllable=False),
        lambda net: pp.create_load(net, 1, 20, 8, const_z_p_percent=70, const_z_q_percent=30),
        lambda net: pp.create_gen(net, 2, 5, 1.0, slack=True),
        with_tap_table,
        with_pi_model,
    ],
)
def test_a_rarer_element_has_pandapowers_voltages(change):
    net = three_buses()
    change(net)
    assert_same_power_flow(net)


def test_slack_weights_share_the_slack():
    net = three_buses()
    pp.create_gen(net, 1, 10, 1.01, slack_weight=3)
    flow = opflab.power_flow(opflab.load_case(net), distributed_slack=True)
    assert our_voltages(flow) == approx(their_voltages(net, distributed_slack=True), abs=1e-6)


@pytest.mark.parametrize("source", [*range(12), "case9", "case30", "case39", "case118"])
def test_the_dc_opf_has_pandapowers_cost(source):
    net = random_pandapower.for_opf(source) if isinstance(source, int) else getattr(networks, source)()
    net.trafo[["pfe_kw", "i0_percent"]] = 0.0  # no-load losses are load here, and not in pandapower's DC model
    ours = opflab.load_case(net)
    pp.rundcopp(net)
    assert opflab.solve(ours, "dc").cost == approx(net.res_cost, rel=1e-5)


@pytest.mark.parametrize("source", [*range(0, 16, 2), "case9", "case30", "case39"])
def test_the_ac_opf_has_pandapowers_cost(source):
    net = random_pandapower.for_opf(source) if isinstance(source, int) else getattr(networks, source)()
    ours = opflab.load_case(net)
    pp.runopp(net, numba=False, init="pf")
    assert opflab.solve(ours, "ac").cost == approx(net.res_cost, rel=1e-5)


def test_the_hosting_capacity_of_a_feeder_is_pandapowers():
    """The external grid holds its voltage, so the rise along the cable is what limits the plant."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, 1.04)
    pp.create_line_from_parameters(net, 0, 1, 20, 0.5, 0.35, 10, 0.3, max_loading_percent=100)
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=10, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, 0, "sgen", -1)
    result = opflab.solve(opflab.load_case(net), "ac")
    net.sgen["p_mw"] = result.generators["p_mw"][2]
    assert abs(their_voltages(net)[1]) == approx(1.05, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_pandapowers_power_flow_finds_an_ac_result_again(seed):
    net = random_network(seed)
    net.branches.loc[1, ["tap_min", "tap_max"]] = 0.95, 1.05
    net.add_dc_line(2, 5, p_max_mw=10, loss_per_mw=0.02, loss_mw=0.1, q_to_min_mvar=-3, q_to_max_mvar=3)
    result = opflab.solve(net, "ac")
    assert their_voltages(opflab.to_pandapower(result)) == approx(our_voltages(result), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_pandapower_finds_the_optimum_of_our_network(seed):
    net = random_network(seed, extras=False)
    net.add_load(2, p_mw=20, bid_per_mwh=70, bid_slope_per_mw2h=2)
    net.add_load(3, p_mw=10, shed_cost_per_mwh=58)
    net.add_grid_connection(4, buy_per_mwh=50, sell_per_mwh=50, p_max_mw=15)
    net.branches["line_limit"] = "current"
    net.branches.loc[1, "tap"] = 1.02
    net.branches.loc[1, "b_pu"] = 0
    theirs = opflab.to_pandapower(net)
    pp.rundcopp(theirs)
    assert theirs.res_cost == approx(opflab.solve(net, "dc").cost, rel=1e-5)
    pp.runopp(theirs, numba=False)
    assert theirs.res_cost == approx(opflab.solve(net, "ac").cost, rel=1e-5)


def test_pandapower_follows_piecewise_costs_and_two_prices():
    net = opflab.load_case("three_bus")
    net.add_generator(3, p_max_mw=30, cost_points=[(0, 0), (10, 10), (30, 900)])
    net.add_grid_connection(2, buy_per_mwh=18, sell_per_mwh=2, p_max_mw=15)
    theirs = opflab.to_pandapower(net)
    pp.rundcopp(theirs)
    assert theirs.res_cost == approx(opflab.solve(net, "dc").cost, rel=1e-5)


def test_pandapowers_time_series_replays_a_schedule():
    from pandapower.timeseries import OutputWriter, run_timeseries

    plan = opflab.schedule(opflab.load_case("microgrid_day"), "ac")
    theirs = opflab.to_pandapower(plan)
    log = OutputWriter(theirs, log_variables=[("res_bus", "vm_pu")])
    run_timeseries(theirs, range(len(plan)), verbose=False, numba=False)
    expected = plan.buses["vm_pu"].to_numpy().reshape(len(plan), -1)
    assert log.output["res_bus.vm_pu"].to_numpy() == approx(expected, abs=1e-6)


def test_names_and_coordinates_come_back_and_the_file_can_be_saved(tmp_path):
    net = networks.mv_oberrhein()
    pp.to_json(opflab.to_pandapower(opflab.load_case(net)), tmp_path / "back.json")
    back = pp.from_json(tmp_path / "back.json")
    for table in ("bus", "line", "trafo", "load", "sgen"):
        assert back[table].name.tolist() == net[table].name.tolist()
    assert [json.loads(geo)["coordinates"] for geo in back.bus.geo] == [
        approx(json.loads(geo)["coordinates"]) for geo in net.bus.geo
    ]


def test_what_pandapower_cannot_hold_is_named():
    net = opflab.load_case("four_units")
    net.add_storage(net.buses.index[0], p_max_mw=5, energy_max_mwh=10, charge_efficiency=0.9)
    net.generators["owner"] = "the town"
    with pytest.warns(opflab.CaseWarning) as said:
        opflab.to_pandapower(net)
    text = "\n".join(str(one.message) for one in said)
    assert [
        name
        for name in ("is_committable", "start_cost", "reserve_mw", "charge_efficiency", "owner")
        if name not in text
    ] == []


@pytest.mark.parametrize("code", ["1-LV-rural1--2-sw", "1-MV-rural--0-sw", "1-HV-urban--0-sw"])
def test_a_simbench_grid_has_its_year_and_pandapowers_voltages(code):
    simbench = pytest.importorskip("simbench")
    ours, net = opflab.load_case(f"simbench/{code}"), simbench.get_simbench_net(code)
    assert len(ours.periods) == 366 * 96 and set(np.diff(ours.periods.index)) == {pd.Timedelta("15min")}
    assert our_voltages(opflab.power_flow(ours), net.bus.index + 1) == approx(their_voltages(net), abs=1e-6)

    step = 182 * 96 + 48  # at noon in summer
    for (table, column), values in simbench.get_absolute_values(net, True).items():
        if len(net[table]):
            net[table][column] = values.loc[step]
    for header, value in ours.periods.iloc[step].items():
        table, label, column = header.split(".")
        getattr(ours, table).loc[int(label), column] = value
    assert our_voltages(opflab.power_flow(ours), net.bus.index + 1) == approx(their_voltages(net), abs=1e-6)


def test_pandapowers_opf_has_the_fixed_loss_of_our_dc_line():
    net = opflab.load_case("three_bus")
    net.add_dc_line(1, 3, p_max_mw=50, p_min_mw=0, loss_mw=0.5)
    theirs = opflab.to_pandapower(net)
    pp.rundcopp(theirs)
    assert theirs.res_cost == approx(opflab.solve(net, "dc").cost, rel=1e-5)
