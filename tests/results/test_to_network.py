"""`to_network`: a power flow on the network that it gives finds the answer again."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import random_network
from pytest import approx

import opflab
from opflab.network.horizon import Horizon

pytestmark = pytest.mark.filterwarnings("ignore:.*one period alone:opflab.CaseWarning")


def with_controls(seed):
    net = random_network(seed)
    net.branches.loc[1, ["tap_min", "tap_max"]] = 0.95, 1.05
    net.buses.loc[4, ["b_shunt_min_mvar", "b_shunt_max_mvar"]] = -5, 5
    net.generators.loc[2, "vm_set_pu"] = 1.0
    net.add_dc_line(2, 5, p_max_mw=10, loss_per_mw=0.02, q_to_min_mvar=-3, q_to_max_mvar=3)
    return net


def assert_same_state(flow, result):
    assert flow.buses["vm_pu"].tolist() == approx(result.buses["vm_pu"].tolist(), abs=1e-6)
    assert flow.branches["p_from_mw"].tolist() == approx(result.branches["p_from_mw"].tolist(), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_ac_result_is_the_power_flow_of_its_network(seed):
    net = with_controls(seed)
    result = opflab.solve(net, "ac")
    assert_same_state(opflab.power_flow(result.to_network()), result)
    assert net.branches["tap"][1] == result.network.branches["tap"][1] == 1.02


def test_each_period_of_an_ac_schedule_is_the_power_flow_of_its_network():
    net = with_controls(0)
    net.add_storage(3, p_max_mw=10, energy_max_mwh=20, q_min_mvar=-2, q_max_mvar=2)
    net.periods = pd.DataFrame({"loads.p_mw.scale": [0.5, 1.1, 0.8], "generators.7.p_mw.scale": [2, 2, 2]})
    plan = opflab.schedule(net, "ac")
    horizon = Horizon(plan.to_network())
    for t in plan:
        assert_same_state(opflab.power_flow(horizon.period(t)), plan[t])


@pytest.mark.parametrize("study", [opflab.solve, opflab.schedule])
def test_an_opened_line_is_out_of_service(study):
    """Braess's example costs 1,400 with all its lines, and 1,000 with one of them open."""
    net = study(opflab.load_case("braess"), "switching").to_network()
    assert (~net.branches["in_service"]).sum() == 1 and opflab.schedule(net).cost == approx(1000)


def test_a_unit_that_is_off_is_out_of_service_in_that_period():
    net = opflab.load_case("two_bus")
    net.add_generator(2, p_max_mw=100, cost_per_mwh=1, p_min_mw=80, is_committable=True, label="coal")
    net.periods = pd.DataFrame({"loads.p_mw": [50, 200]})
    periods = opflab.schedule(net).to_network().periods
    assert periods["generators.coal.in_service"].tolist() == [False, True]
    assert periods["generators.coal.p_mw"].tolist() == [0, 100]


def test_what_was_built_is_a_plain_row_with_its_size_in_every_period():
    """Each MW of the plant saves 1.5 x 10 and costs 2 x 4, until it covers the 30 MW at noon."""
    net = opflab.Network()
    net.add_bus(1)
    net.add_load(1, p_mw=30)
    net.add_generator(1, p_max_mw=50, cost_per_mwh=10)
    net.add_generator(1, p_max_mw=100, cost_per_mwh=0, build_cost_per_h=400, label="PV")
    net.add_generator(1, p_max_mw=100, cost_per_mwh=0, build_cost_per_h=9000, label="expensive")
    net.periods = pd.DataFrame({"generators.PV.p_max_mw.scale": [0.5, 1]})
    built = opflab.schedule(net, "planning", decisions="continuous").to_network()
    assert (
        built.generators["p_max_mw"].tolist() == approx([50, 30, 0]) and not built.generators["in_service"]["expensive"]
    )
    assert opflab.schedule(built).cost == approx(15 * 10)


def test_an_injection_that_is_left_out_is_named():
    model = opflab.build(opflab.load_case("two_bus"))
    model.heat = pyo.Var(bounds=(5, 5))
    opflab.add_injection(model, "boiler", 2, -model.heat)
    with pytest.warns(opflab.CaseWarning, match="injection boiler is left out"):
        opflab.solve(model).to_network()
