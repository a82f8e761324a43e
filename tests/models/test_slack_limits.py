"""A limit that is far from binding changes nothing, however large it is: no answer, and no tolerance of the check."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from helpers import AC_MODELS, random_network
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import opflab

SIZES = st.floats(1, 30).map(lambda exponent: 10**exponent)
with_and_without_load = pytest.mark.parametrize("load_mw", [0, 0.01])
a_few = settings(max_examples=max(settings().max_examples // 7, 3))


def solar_feeder(no_limit, load_mw=0, sell_per_mwh=50):
    """100 kW of PV and a diesel that is too expensive to run, behind 0.2 + 0.08j ohm at 400 V."""
    net = opflab.Network("feeder")
    net.add_bus(1, vn_kv=0.4, vm_min_pu=1, vm_max_pu=1, is_reference=True)
    net.add_bus(2, vn_kv=0.4, vm_max_pu=1.1)
    net.add_line(1, 2, r_ohm=0.2, x_ohm=0.08, rating_mva=no_limit)
    limits = {"p_max_mw": no_limit, "q_min_mvar": -no_limit, "q_max_mvar": no_limit}
    net.add_grid_connection(1, buy_per_mwh=50, sell_per_mwh=sell_per_mwh, **limits)
    no_reactive = {"q_min_mvar": 0, "q_max_mvar": 0}
    net.add_generator(2, label="PV", p_max_mw=0.1, p_mw=0.1, cost_per_mwh=0, **no_reactive)
    net.add_generator(2, label="diesel", p_max_mw=no_limit, cost_per_mwh=300, **no_reactive)
    if load_mw:
        net.add_load(2, p_mw=load_mw)
    return net


@with_and_without_load
@example(1e9)
@given(SIZES)
def test_the_power_flow(load_mw, no_limit):
    """V solves V⁴ - (1 + 2rP) V² + (r² + x²) P² = 0. For an export of 100 kW, rP = 0.125 and xP = 0.05."""
    net = solar_feeder(no_limit, load_mw)
    net.generators.loc["PV", "p_mw"] = net.generators.loc["PV", "p_max_mw"] = 0.1 + load_mw
    flow = opflab.power_flow(net)
    assert flow.buses.loc[2, "vm_pu"] == approx(1.11145, abs=1e-5)
    assert flow.check.violations["rule"].tolist() == ["is above vm_max_pu"]


@with_and_without_load
@pytest.mark.parametrize("model", [*AC_MODELS, "slp"])
@a_few
@example(1e6, False)
@example(1e9, True)
@given(SIZES, st.booleans())
def test_the_ac_opf(load_mw, model, no_limit, is_pv_unlimited):
    """The same equation at V = 1.1 gives an export of 88.72 kW."""
    net = solar_feeder(no_limit, load_mw)
    if is_pv_unlimited:
        net.generators.loc["PV", "p_max_mw"] = no_limit
    assert opflab.solve(net, model).generators.loc["PV", "p_mw"] == approx(0.08872 + load_mw, abs=1e-5)


@with_and_without_load
@pytest.mark.parametrize(
    ("model", "solver"),
    [("dispatch", None), ("network_flow", None), ("ptdf", None), ("dc", None), ("dc", "clarabel"), ("dc", "ipopt")],
)
@a_few
@example(1e12)
@example(1e20)
@given(SIZES)
def test_the_lossless_models(load_mw, model, solver, no_limit):
    """What the load leaves of the 100 kW is sold at 50."""
    result = opflab.solve(solar_feeder(no_limit, load_mw), model, solver=solver)
    assert result.cost == approx(-50 * (0.1 - load_mw), abs=1e-5)
    assert result.buses["price"].tolist() == approx([50, 50], abs=1e-3)


@with_and_without_load
@a_few
@example(1e9)
@given(SIZES)
def test_a_load_that_bids_for_any_amount(load_mw, no_limit):
    """At V = 0.9, the equation above gives an import of 71.43 kW. The PV is off."""
    net = solar_feeder(no_limit, load_mw)
    net.generators.loc["PV", "in_service"] = False
    net.add_load(2, label="heater", p_mw=no_limit, bid_per_mwh=90)
    assert opflab.solve(net, "ac").loads.loc["heater", "p_mw"] == approx(0.07143 - load_mw, abs=1e-5)


@with_and_without_load
@a_few
@example(1e9)
@given(SIZES)
def test_a_schedule(load_mw, no_limit):
    """The battery keeps 20 kWh that would sell at 40, and gives back 18 that sell at 70."""
    net = solar_feeder(no_limit, load_mw)
    net.add_storage(2, p_max_mw=no_limit, energy_max_mwh=0.02, discharge_efficiency=0.9, initial_mwh=0)
    net.periods = pd.DataFrame({"grid_connections.buy_per_mwh": [50, 80], "grid_connections.sell_per_mwh": [40, 70]})
    assert opflab.schedule(net).cost == approx(-(40 + 70) * (0.1 - load_mw) + 40 * 0.02 - 70 * 0.018)


@with_and_without_load
@pytest.mark.parametrize("has_impedance", [True, False])
@a_few
@example(1e9)
@given(SIZES)
def test_the_check_sees_a_kilowatt_from_nowhere(load_mw, has_impedance, no_limit):
    net = solar_feeder(no_limit, load_mw)
    if not has_impedance:
        net.branches[["r_pu", "x_pu"]] = 0.0, float("nan")
    net.generators.loc["PV", "p_max_mw"] = no_limit
    model = opflab.build(net, "network_flow")
    model.own_limit = pyo.Constraint(expr=model.p_gen["PV"] <= 0.1)
    model.balance[2].set_value(model.balance[2].body + 0.001 == model.balance[2].upper)
    violations = opflab.solve(model).check.violations
    assert violations[["label", "amount"]].to_numpy().tolist() == [[2, approx(0.001)]]


@pytest.mark.parametrize("model", ["dc", "ac", "socp"])
@a_few
@given(st.integers(0, 1000), st.floats(4, 30))
def test_a_meshed_grid(model, seed, exponent):
    net = random_network(seed)
    before = opflab.solve(net, model)
    net.branches.loc[before.branches["loading"] < 0.9, "rating_mva"] = 10**exponent
    net.generators.loc[before.generators["p_mw"] < 0.9 * net.generators["p_max_mw"], "p_max_mw"] = 10**exponent
    assert opflab.solve(net, model).cost == approx(before.cost, rel=2e-5)


def test_a_large_limit_that_binds_is_kept():
    """All that the unit can make is sold, at a margin of 40, though it is a million times the load."""
    net = opflab.Network()
    net.add_bus(1)
    net.add_load(1, p_mw=0.001)
    net.add_generator(1, p_max_mw=1e7, cost_per_mwh=10)
    net.add_grid_connection(1, buy_per_mwh=60, sell_per_mwh=50)
    assert opflab.solve(net).cost == approx(-40 * 1e7 + 50 * 0.001, rel=1e-12)
