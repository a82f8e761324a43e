"""What must hold on any network, whichever awkward features it has."""

from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import AC_MODELS, with_more_load
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from random_grids import recipes

import opflab
from opflab import markets

pytestmark = pytest.mark.slow

STEP = 0.01  # MW
LINEAR = ["network_flow", "dc", "ptdf", "secure_dc"]


def solved(net, model):
    try:
        return opflab.solve(net, model)
    except opflab.InfeasibleError:
        assume(False)


def cost(net, model):
    try:
        return opflab.solve(net, model).cost
    except opflab.InfeasibleError:
        return inf


def with_rating(net, branch, change):
    changed = net.copy()
    changed.branches.loc[branch, "rating_mva"] += change
    return changed


def one_of(data, labels):
    return data.draw(st.sampled_from(labels.tolist()))


@given(recipes)
def test_the_ac_formulations_agree_and_the_relaxations_lie_below(recipe):
    first, *others = (solved(recipe.network(), model) for model in AC_MODELS)
    for other in others:
        assert other.cost == approx(first.cost, rel=1e-6)
        assert other.buses["price"].tolist() == approx(first.buses["price"].tolist(), abs=0.01)
        assert other.generators["q_mvar"].abs().max() < 150
    socp, sdp = (opflab.solve(recipe.network(), model).cost for model in ("socp", "sdp"))
    assert socp <= sdp + 1e-4 * abs(sdp) and sdp <= first.cost + 1e-5 * abs(first.cost)


@pytest.mark.parametrize("model", [*LINEAR, "ac"])
@given(recipe=recipes, data=st.data())
def test_a_price_lies_between_the_one_sided_differences(model, recipe, data):
    result = solved(net := recipe.network(), model)
    bus = one_of(data, net.buses.index)
    below, above = ((cost(with_more_load(net, bus, step), model) - result.cost) / step for step in (-STEP, STEP))

    assert below - 0.01 <= result.buses.loc[bus, "price"] <= above + 0.01
    if model in LINEAR:
        less, more = ((cost(with_more_load(net, bus, step), model) - result.cost) / step for step in (-1e-3, 1e-3))
        assert markets.price_ranges(result).loc[bus].tolist() == approx([less, more], abs=0.05)
        assert markets.one_more_mw(result, bus).cost == approx(more, abs=0.05)
    else:
        assert below - 0.1 <= markets.one_more_mw(result, bus).cost <= above + 0.1


@pytest.mark.parametrize("model", [*LINEAR, "ac"])
@given(recipe=recipes)
def test_a_shadow_price_lies_between_the_one_sided_differences(model, recipe):
    result = solved(net := recipe.network(), model)
    is_flagged = "shadow price is not unique" in " ".join(str(result).split())
    steps = (1e-3, -1e-3) if model in LINEAR else (STEP, -STEP)
    for branch, price in result.branches["shadow_price"].nlargest(2).items():
        saving, loss = ((result.cost - cost(with_rating(net, branch, step), model)) / step for step in steps)

        assert saving - 0.01 <= price <= loss + 0.01
        assert is_flagged or price == approx(saving if model in LINEAR else (saving + loss) / 2, rel=0.02, abs=0.1)


def relabelled_and_reordered(net):
    names = {i: f"bus {100 - i}" for i in net.buses.index}
    net.buses = net.buses.rename(index=names).iloc[::-1]
    for table in ("generators", "loads", "branches", "grid_connections"):
        frame = getattr(net, table).iloc[::-1].copy()
        for column in frame.columns.intersection(["bus", "from_bus", "to_bus"]):
            frame[column] = frame[column].map(names)
        setattr(net, table, frame)


def on_another_base(net):
    net.base_mva /= 1000
    net.branches[["r_pu", "x_pu"]] /= 1000
    net.branches["b_pu"] *= 1000


def a_thousandth_of_the_size(net):
    """Kilowatts for megawatts, at a thousand times the prices. The cost stays as it is."""
    net.base_mva /= 1000
    for frame in (net.buses, net.generators, net.loads, net.branches, net.grid_connections):
        for column in frame.columns:
            if column.endswith(("_mw", "_mvar", "_mva")):
                frame[column] /= 1e3
            elif column.endswith(("_mwh", "_mw2h", "_mvar2h")):
                frame[column] *= 1e3 if column.endswith("_mwh") else 1e6
            elif column == "cost_points":
                frame[column] = [[(p / 1e3, c) for p, c in x] if isinstance(x, tuple) else None for x in frame[column]]


@pytest.mark.parametrize("model", ["dc", "secure_dc", "ac"])
@pytest.mark.parametrize("rewrite", [relabelled_and_reordered, on_another_base, a_thousandth_of_the_size])
@given(recipe=recipes)
def test_the_result_does_not_depend_on_how_the_network_is_written(model, rewrite, recipe):
    def prices(result):
        table = markets.price_ranges(result) if model in LINEAR else result.buses[["price"]]
        return table.iloc[:: -1 if isinstance(table.index[0], str) else 1].to_numpy().ravel()

    before = solved(net := recipe.network(), model)
    rewrite(net)
    after = opflab.solve(net, model)

    assert after.cost == approx(before.cost, rel=1e-6)
    assert prices(after) / (1e3 if rewrite is a_thousandth_of_the_size else 1) == approx(prices(before), abs=0.01)


@pytest.mark.parametrize(("model", "q_limits"), [("dc", False), ("ac", False), ("ac", True), ("ac_polar", False)])
@given(recipe=recipes, regulates=st.booleans())
def test_a_power_flow_at_the_optimum_reproduces_it(model, q_limits, recipe, regulates):
    net = recipe.network()
    net.generators["vm_set_pu"] = 1.0 if regulates else np.nan
    result = solved(net, model)

    flow = opflab.power_flow(result, dc=model == "dc", q_limits=q_limits)

    assert flow.check and flow.cost == approx(result.cost, rel=1e-6, abs=1e-3)
    for table in ("buses", "generators", "loads", "branches", "grid_connections"):
        ours, theirs = (getattr(state, table).filter(regex="_(mw|mvar|pu|deg)$") for state in (flow, result))
        assert ours.to_numpy() == approx(theirs.to_numpy(), abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("model", ["dc", "secure_dc", "ac"])
@given(recipe=recipes)
def test_the_settlement_adds_up(model, recipe):
    result = solved(net := recipe.network(), model)
    value_of_sheddable_load = (net.loads["p_mw"].clip(lower=0) * net.loads["shed_cost_per_mwh"]).sum()

    settlement = markets.settle(result)

    assert settlement.welfare == approx(value_of_sheddable_load - result.cost, abs=0.05)
    if model != "ac" and "two references" not in recipe.features:
        assert settlement.rent_parts["other constraints"] == approx(0, abs=0.01)


@given(recipes)
def test_switching_one_line_is_as_good_as_trying_each(recipe):
    assume("two references" not in recipe.features)
    net, costs = recipe.network(), [solved(recipe.network(), "dc").cost]
    for branch in net.branches.index:
        opened = net.copy()
        opened.branches.loc[branch, "in_service"] = False
        costs.append(cost(opened, "dc"))

    assert opflab.solve(net, "switching", most_open=1).cost == approx(min(costs), rel=1e-5)


@pytest.mark.parametrize("model", ["dc", "ptdf", *AC_MODELS])
@given(recipe=recipes, factor=st.sampled_from([-1, 0.01, -1e-6, 8760e3]), renamed=st.booleans())
def test_prices_do_not_depend_on_how_the_rows_are_written(model, recipe, factor, renamed):
    assume(not recipe.features & {"round numbers", "double circuit"})
    before, m = solved(recipe.network(), model), opflab.build(recipe.network(), model)
    for name in {"balance", "q_balance", "line_limit"} & set(m.component_map()):
        rows = {}
        for key, row in m.component(name).items():
            low, high = (None if side is None else factor * side for side in (row.lb, row.ub)[:: int(np.sign(factor))])
            rows[key] = factor * row.body == low if row.equality else (low, factor * row.body, high)
        m.del_component(name)
        m.add_component(f"my_{name}" if renamed else name, pyo.Constraint(list(rows), rule=rows))

    after = opflab.solve(m)

    assert after.check and after.cost == approx(before.cost, rel=1e-6)
    for table, column in (("buses", "price"), ("buses", "q_price"), ("branches", "shadow_price")):
        assert getattr(after, table)[column].tolist() == approx(
            getattr(before, table)[column].tolist(), abs=0.01, nan_ok=True
        )
