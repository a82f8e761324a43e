"""The lectures' worked examples. Every figure is the lecture's, or follows from it by hand."""

import numpy as np
import pytest
from pytest import approx

import opflab

LOSSLESS = ["dc", "ptdf"]


@pytest.mark.parametrize("model", [*LOSSLESS, "network_flow"])
def test_two_bus(model):
    net = opflab.load_case("two_bus")
    result = opflab.solve(net, model)
    assert result.cost == approx(2300)
    assert result.generators["p_mw"].tolist() == approx([100, 300])
    assert result.buses["price"].tolist() == approx([5, 6])
    assert result.branches.loc[1, ["p_from_mw", "p_to_mw", "loading", "shadow_price"]].tolist() == approx(
        [100, -100, 1, 1]
    )

    net.branches["rating_mva"] = np.inf
    free = opflab.solve(net, model)
    assert (free.cost, *free.buses["price"]) == approx((2000, 5, 5))
    assert result.network.branches.loc[1, "rating_mva"] == 100


def test_dispatch_ignores_the_lines():
    result = opflab.solve(opflab.load_case("three_bus"), "dispatch")
    assert result.generators["p_mw"].tolist() == approx([300, 400, 0])
    assert result.buses["price"].tolist() == approx([15, 15, 15])
    assert result.branches["p_from_mw"].isna().all()


@pytest.mark.parametrize("model", LOSSLESS)
def test_two_bus_degenerate(model):
    net = opflab.load_case("two_bus_degenerate")
    low, high = opflab.solve(net, model).buses["price"]
    assert low == approx(20)
    assert 20 - 1e-6 <= high <= 40 + 1e-6
    net.loads["p_mw"] = 60.0
    assert opflab.solve(net, model).buses["price"].tolist() == approx([20, 40])
    net.branches["rating_mva"] = np.inf
    assert opflab.solve(net, model).buses["price"].tolist() == approx([20, 20])


@pytest.mark.parametrize("model", LOSSLESS)
@pytest.mark.parametrize(
    ("factor", "dispatch", "prices", "mrad"),
    [
        (1, [400, 233.33, 66.67], [75.67, 1, 225], [0, -30.03, -210.21]),
        (10, [300, 400, 0], [15] * 3, [0, 18.02, -216.22]),
    ],
)
def test_three_bus(model, factor, dispatch, prices, mrad):
    net = opflab.load_case("three_bus")
    net.branches["rating_mva"] *= factor
    result = opflab.solve(net, model)
    assert result.generators["p_mw"].tolist() == approx(dispatch, abs=0.005)
    assert result.buses["price"].tolist() == approx(prices, abs=0.005)
    assert (1000 * np.radians(result.buses["va_deg"])).tolist() == approx(mrad, abs=0.005)


def test_five_bus_ptdf():
    table = [
        [0, -0.9432, -0.2496, -0.5133, -0.6732],
        [0, -0.0568, -0.7504, -0.4867, -0.3268],
        [0, 0.0568, -0.2496, -0.5133, -0.6732],
        [0, -0.0568, 0.2496, -0.4867, -0.3268],
        [0, -0.0568, 0.2496, 0.5133, -0.3268],
    ]
    ptdf = opflab.matrices.ptdf(opflab.load_case("five_bus"), slack=1)
    assert ptdf.index.tolist() == ["1-2", "1-3", "2-5", "3-4", "4-5"]
    assert ptdf.to_numpy() == approx(np.array(table), abs=5e-5)


@pytest.mark.parametrize("hub", [1, 2, 3])
def test_equal_triangle(hub):
    net = opflab.load_case("equal_triangle")
    ptdf = opflab.matrices.ptdf(net, slack=hub)
    assert 30 * (ptdf.loc["1-2", 1] - ptdf.loc["1-2", 2]) == approx(20)
    assert opflab.solve(net, "ptdf", slack=hub).branches["p_from_mw"].tolist() == approx([20, 10, -10])
    assert opflab.matrices.ptdf(net, slack=1).loc["1-3", 2] == approx(-1 / 3)


def test_microgrid_makes_the_assignments_points():
    net = opflab.load_case("microgrid")
    flow = opflab.solve(net, "network_flow")
    assert flow.cost == approx(200 * (0.117 - 0.085))  # the load less the PV, bought at the PCC

    cheapest, leanest = (opflab.solve(net, "ac", objective=goal) for goal in ("cost", "losses"))
    assert leanest.losses_mw < 0.5 * cheapest.losses_mw
    assert leanest.cost > 1.2 * cheapest.cost

    net.generators["p_min_mw"] = net.generators["p_max_mw"] = flow.generators["p_mw"]
    with pytest.raises(opflab.SolveError):
        opflab.solve(net, "ac")
