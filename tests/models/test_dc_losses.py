"""The DC-OPF with losses."""

import pytest
from helpers import random_network, with_more_load
from pytest import approx
from small_grids import one_line, words

import opflab


def lossy_line():
    (net := one_line()).branches["r_pu"] = 0.02
    return net


def test_one_line_by_hand():
    """f - 0.0001 f² = 100. One more MW of flow takes 1 + 0.0002 f from bus 1, and gives 1 - 0.0002 f to bus 2."""
    flow, result = (1 - 0.96**0.5) / 0.0002, opflab.solve(lossy_line(), "dc_losses")
    price = 10 * (1 + 0.0002 * flow) / (1 - 0.0002 * flow)
    assert (result.losses_mw, result.buses.loc[2, "price"]) == approx((0.0002 * flow**2, price))
    assert opflab.markets.price_components(result).loc[2].tolist() == approx([10, 0, price - 10], abs=1e-6)


def test_fixed_loss_factors_by_hand():
    """Around 100 MW, the losses are 0.04 f - 2, and f - (0.02 f - 1) = 100."""
    result = opflab.solve(lossy_line(), "dc_losses", around=opflab.solve(lossy_line()))
    assert "HiGHS" in result.solver
    assert (result.losses_mw, result.buses.loc[2, "price"]) == approx((0.04 * 99 / 0.98 - 2, 10 * 1.02 / 0.98))


@pytest.mark.parametrize("seed", range(3))
def test_the_prices(seed):
    result = opflab.solve(net := random_network(seed), "dc_losses")
    rise = (opflab.solve(with_more_load(net, 4, 0.01), "dc_losses").cost - result.cost) / 0.01
    assert rise == approx(result.buses.loc[4, "price"], rel=1e-3)
    again = opflab.solve(net, "dc_losses", around=result)
    assert again.cost == approx(result.cost, rel=1e-6)
    net.branches[["rating_mva", "angle_min_deg", "angle_max_deg"]] = 1e4, -90, 90
    parts = opflab.markets.price_components(opflab.solve(net, "dc_losses"), slack=3)
    assert abs(parts["congestion"]).max() < 1e-5 < abs(parts["loss"]).max()


@pytest.mark.parametrize("name", ["case14", "case39", "case118"])
def test_its_prices_are_nearer_to_those_of_ac(name):
    net = opflab.load_case(name)
    ac, lossless, lossy = (opflab.solve(net, model).buses["price"] for model in ("ac", "dc", "dc_losses"))
    assert abs(lossy - ac).mean() < abs(lossless - ac).mean()


def test_the_check_knows_the_losses():
    (model := opflab.build(lossy_line(), "dc_losses")).loss[1] = 1.0
    assert "differs from its losses" in words(opflab.solve(model).check)
