"""The models of radial feeders, and the objective `curtailment`."""

from itertools import combinations

import networkx
import pytest
from helpers import RADIAL, random_network
from pytest import approx
from small_grids import buses, feeder_by_hand, words

import opflab


def one_cable(**bus):
    net = buses(2)
    net.buses.loc[1, ["vm_min_pu", "vm_max_pu"]] = 1.0
    net.add_line(1, 2, r_pu=0.1, x_pu=0.05)
    net.add_grid_connection(1, buy_per_mwh=100, sell_per_mwh=40)
    net.add_load(2, p_mw=40, q_mvar=10)
    return net


def test_one_cable_by_hand():
    exact, linear = (opflab.solve(one_cable(), name) for name in ("distflow", "lindistflow"))
    assert exact.is_exact and (exact.buses.loc[2, "vm_pu"], exact.losses_mw) == approx(
        feeder_by_hand(1, 0.1, 0.05, 40, 10)
    )
    assert (linear.buses.loc[2, "vm_pu"] ** 2, linear.cost) == approx((1 - 2 * (0.04 + 0.005), 4000))
    assert opflab.markets.price_components(linear)["loss"].tolist() == [0, 0]


@pytest.mark.parametrize("line_limit", ["apparent", "current", "active"])
@pytest.mark.parametrize("seed", range(3))
def test_distflow_is_the_ac_opf_on_a_tree(seed, line_limit):
    net = random_network(seed, radial=True)
    ac, result, cone = (opflab.solve(net, name, line_limit=line_limit) for name in ("ac", "distflow", "socp"))
    assert result.cost == approx(cone.cost, rel=1e-6) and result.cost <= ac.cost * (1 + 1e-6)
    assert not result.is_exact or result.buses["price"].tolist() == approx(ac.buses["price"].tolist(), rel=1e-3)


@pytest.mark.parametrize("formulation", ["distflow", "lindistflow"])
def test_a_loop_is_refused(formulation):
    (net := one_cable()).add_line(2, 1, x_pu=0.1, label="tie")
    with pytest.raises(opflab.CaseError, match="not radial: branch tie closes a loop"):
        opflab.solve(net, formulation)


@pytest.mark.slow
def test_baran_and_wus_feeder():
    net = opflab.load_case("case33bw")
    assert 1000 * opflab.solve(net, "distflow").losses_mw == approx(202.68, abs=0.01)
    result = opflab.solve(net, "reconfiguration", objective="losses")
    assert result.branches.index[result.branches["is_open"]].tolist() == [7, 9, 14, 32, 37]
    assert result.is_exact and 1000 * result.losses_mw == approx(139.55, abs=0.01)
    assert opflab.power_flow(result).losses_mw == approx(result.losses_mw, rel=1e-5)


def test_reconfiguration_against_every_tree():
    """It has two substations, a spare cable beside another, a fixed branch and a bus with no load."""
    net = one_cable()
    net.add_bus(3), net.add_bus(4), net.add_bus(5, is_reference=True, vm_min_pu=1, vm_max_pu=1)
    net.add_grid_connection(5, buy_per_mwh=100, sell_per_mwh=40)
    net.add_load(4, p_mw=25, q_mvar=5)
    net.add_line(2, 3, r_pu=0.01, x_pu=0.02, b_pu=0.03, is_switchable=False)
    for i, j, r in ((3, 4, 0.02), (4, 5, 0.3), (2, 1, 0.04), (3, 5, 0.2)):
        net.add_line(i, j, r_pu=r, x_pu=0.03, b_pu=0.02, in_service=False)
    losses = {}
    for closed in combinations([1, 3, 4, 5, 6], 2):
        ends = net.branches.loc[[2, *closed], ["from_bus", "to_bus"]].to_numpy().tolist()
        if len(graph := networkx.MultiGraph([*ends, (1, 5)])) == 5 and networkx.is_tree(graph):
            (tree := net.copy()).branches["in_service"] = net.branches.index.isin([2, *closed])
            losses[2, *closed] = opflab.power_flow(tree).losses_mw
    result = opflab.solve(net, "reconfiguration", objective="losses")
    assert set(result.branches.index[~result.branches["is_open"]]) == set(min(losses, key=losses.get))
    assert result.losses_mw == approx(min(losses.values()), rel=1e-5)
    assert "open" in [text.get_text() for text in opflab.plot.network(result).texts]


@pytest.mark.parametrize("formulation", ["dispatch", "dc", "ac", "slp", *RADIAL[:2]])
def test_curtailment(formulation):
    """The cable has no losses, and the PCC takes 30 MW. So 100 - 40 - 30 are curtailed."""
    net = one_cable()
    net.branches["r_pu"], net.grid_connections["export_max_mw"] = 0.0, 30.0
    net.add_generator(2, p_max_mw=100, cost_per_mwh=0, label="PV")
    net.add_generator(2, p_max_mw=100, cost_per_mwh=20)
    result = opflab.solve(net, formulation, objective="curtailment")
    assert (result.objective, result.generators.loc["PV", "p_mw"]) == approx((30, 70), rel=1e-4)


def test_a_voltage_limit_curtails():
    """1.05² = 1 + 2 r P allows an export of 51.25 MW."""
    net = one_cable()
    net.buses.loc[2, "vm_max_pu"], net.loads["q_mvar"] = 1.05, 0.0
    net.add_generator(2, p_max_mw=100, cost_per_mwh=0, q_min_mvar=0, q_max_mvar=0)
    result = opflab.solve(net, "lindistflow", objective="curtailment")
    assert result.objective == approx(100 - 40 - 51.25) and "bus 2 is at its upper limit" in words(
        opflab.explain(result)
    )


def test_nothing_to_curtail():
    with pytest.raises(opflab.CaseError, match="nothing can be curtailed"):
        opflab.solve(one_cable(), objective="curtailment")


def test_a_loop_with_no_switch_is_named():
    net = opflab.load_case("three_bus")
    net.branches["is_switchable"] = False
    with pytest.raises(opflab.CaseError, match=r"closes a loop\. No switch"):
        opflab.solve(net, "reconfiguration")
