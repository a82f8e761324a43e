"""What must hold on any network. The networks are random, and seeded."""

import numpy as np
import pytest
from helpers import AC_MODELS, random_network, with_more_load
from pytest import approx

import opflab

SEEDS = range(4)
STEP = 0.01
ROUTES = [
    *((model, "highs") for model in ("dispatch", "network_flow", "ptdf")),
    *(("dc", solver) for solver in ("highs", "clarabel", "ipopt-casadi", "ipopt-executable")),
    *((model, "ipopt-casadi") for model in AC_MODELS),
    *((model, "ipopt-executable") for model in ("ac_branch_flow", "ac_polar")),
]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("model", "solver"), ROUTES, indirect=["solver"])
def test_prices_are_finite_differences(seed, model, solver):
    net = random_network(seed, quadratic=bool(seed))
    result = opflab.solve(net, model, solver=solver)
    for bus in (1, 4, 6):
        less, more = (opflab.solve(with_more_load(net, bus, mw), model, solver=solver).cost for mw in (-STEP, STEP))
        assert result.buses.loc[bus, "price"] == approx((more - less) / (2 * STEP), rel=1e-3)


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize(
    ("model", "limit"),
    [("dc", "apparent"), ("ptdf", "apparent"), ("ac", "apparent"), ("ac", "current"), ("ac_polar", "active")],
)
def test_shadow_prices_are_finite_differences(seed, model, limit):
    net = random_network(seed)
    shadow_prices = opflab.solve(net, model, line_limit=limit).branches["shadow_price"]
    assert shadow_prices.min() >= 0
    assert shadow_prices.max() > 1

    def cost(change):
        changed = net.copy()
        changed.branches.loc[shadow_prices.idxmax(), "rating_mva"] += change
        return opflab.solve(changed, model, line_limit=limit).cost

    assert shadow_prices.max() == approx((cost(-STEP) - cost(STEP)) / (2 * STEP), rel=1e-3)


def test_reactive_prices_are_finite_differences():
    net = opflab.load_case("microgrid")
    less, more = (opflab.solve(with_more_load(net, "dairy", 0, mvar), "ac").cost for mvar in (-1e-5, 1e-5))
    assert opflab.solve(net, "ac").buses.loc["dairy", "q_price"] == approx((more - less) / 2e-5, rel=1e-3)


def assert_same(first, second):
    assert first.cost == approx(second.cost, rel=1e-6)
    for table, column in (("buses", "price"), ("buses", "va_deg"), ("generators", "p_mw")):
        assert getattr(first, table)[column].tolist() == approx(getattr(second, table)[column].tolist(), abs=2e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_dc_and_ptdf_agree_with_any_slack_and_with_islands(seed):
    net = random_network(seed, 8)
    net.add_bus("far", is_reference=True, va_deg=10)
    net.add_bus("farther")
    net.add_line("far", "farther", x_pu=0.1, rating_mva=5)
    net.add_generator("far", p_max_mw=50, cost_per_mwh=3)
    net.add_generator("farther", p_max_mw=50, cost_per_mwh=4)
    net.add_load("farther", p_mw=9)
    by_angles = opflab.solve(net, "dc")
    assert by_angles.buses.loc[["far", "farther"], "price"].tolist() == approx([3, 4])
    for slack in (None, 5, [3, "farther"]):
        assert_same(opflab.solve(net, "ptdf", slack=slack), by_angles)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("limit", ["apparent", "current", "active"])
def test_ac_models_agree(seed, limit):
    first, *others = (opflab.solve(random_network(seed), model, line_limit=limit) for model in AC_MODELS)
    for other in others:
        assert_same(first, other)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_lossless_model_restricts_the_one_before(seed):
    plate, pipes, dc = (opflab.solve(random_network(seed), model).cost for model in ("dispatch", "network_flow", "dc"))
    assert plate <= pipes + 1e-6 <= dc + 2e-6


def relabelled(net):
    names = {i: f"bus {100 - i}" for i in net.buses.index}
    net.buses = net.buses.rename(index=names)
    for table in (net.generators, net.loads, net.branches, net.grid_connections):
        for column in table.columns.intersection(["bus", "from_bus", "to_bus"]):
            table[column] = table[column].map(names)
    net.branches = net.branches.iloc[::-1]


def reversed_lines(net):
    lines, plain = net.branches, net.branches["tap"] == 1
    lines.loc[plain, ["from_bus", "to_bus"]] = lines.loc[plain, ["to_bus", "from_bus"]].to_numpy()
    lines.loc[plain, ["angle_min_deg", "angle_max_deg"]] = -lines.loc[
        plain, ["angle_max_deg", "angle_min_deg"]
    ].to_numpy()
    lines.loc[plain, "shift_deg"] *= -1


def other_base(net):
    net.base_mva /= 1000
    net.branches[["r_pu", "x_pu"]] /= 1000
    net.branches["b_pu"] *= 1000


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("model", ["dc", "ptdf", *AC_MODELS])
@pytest.mark.parametrize("rewrite", [relabelled, reversed_lines, other_base])
def test_the_same_network_written_another_way(seed, model, rewrite):
    net = random_network(seed)
    before = opflab.solve(net, model)
    rewrite(net)
    assert_same(opflab.solve(net, model), before)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", [None, "highs", "clarabel", "ipopt"])
def test_network_flow_does_not_circulate(seed, solver):
    net = random_network(seed, 8, quadratic=solver is None)
    net.branches["rating_mva"] *= 3
    lines = opflab.solve(net, "network_flow", solver=solver).branches
    leads_to = np.zeros((9, 9))
    for start, end, flow in lines[["from_bus", "to_bus", "p_from_mw"]].itertuples(index=False):
        leads_to[(start, end) if flow > 0 else (end, start)] += abs(flow) > 1e-6
    assert leads_to.any()
    assert not np.linalg.matrix_power(leads_to, 9).any()  # only a cycle allows a walk this long
