"""A kind of limit for each branch, SLP in sensitivity form, and the AC check of a decision."""

import pytest
from helpers import AC_MODELS
from pytest import approx
from small_grids import buses, words

import opflab


def two_spurs():
    """Both buses that send are held at 1.05 pu, so a limit on current lets 5% more through than one on MVA."""
    net = buses(3)
    net.add_load(1, p_mw=300)
    net.add_generator(1, p_max_mw=300, cost_per_mwh=50)
    net.buses[["vm_min_pu", "vm_max_pu"]] = 1.05
    for bus, kind in ((2, "current"), (3, None)):
        net.add_generator(bus, p_max_mw=300, cost_per_mwh=10)
        net.add_line(bus, 1, x_pu=0.001, rating_mva=100, line_limit=kind)
    return net


@pytest.mark.parametrize("formulation", [*AC_MODELS, "socp", "distflow", "lindistflow", "slp"])
def test_each_branch_has_its_own_kind(formulation):
    result = opflab.solve(two_spurs(), formulation)
    assert result.branches["p_from_mw"].tolist() == approx([105, 100], rel=1e-4)
    assert result.branches["loading"].tolist() == approx([1, 1], rel=1e-4)
    assert result.branches["shadow_price"].tolist() == approx([42, 40], rel=1e-3)


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
def test_the_column_is_saved_and_checked(tmp_path, target):
    opflab.save(net := two_spurs(), tmp_path / target)
    assert opflab.load_case(tmp_path / target).branches["line_limit"].fillna("").tolist() == ["current", ""]
    net.branches["line_limit"] = "amps"
    with pytest.raises(opflab.CaseError, match="must be apparent, current, active or blank"):
        opflab.solve(net)


@pytest.mark.parametrize("name", ["three_bus", "microgrid"])
def test_slp_in_sensitivity_form_limits_currents(name):
    net = opflab.load_case(name)
    assert opflab.solve(net, "slp", form="sensitivity").cost == approx(
        opflab.solve(net, "ac", line_limit="current").cost, rel=1e-4
    )


def test_a_decision_that_pays_in_ac_too():
    net = opflab.load_case("braess")
    check = opflab.check_in_ac(opflab.solve(net, "switching"))
    before = opflab.solve(net, "ac").cost
    net.branches.loc["bridge", "in_service"] = False
    assert check.is_feasible and check.saving == approx(before - opflab.solve(net, "ac").cost)


def test_a_plan_that_fails_in_ac():
    """The new line is large enough in DC, and far too long to hold the voltage."""
    net = buses(2)
    net.add_generator(1, p_max_mw=200, cost_per_mwh=10)
    net.add_load(2, p_mw=100, q_mvar=30)
    net.add_line(1, 2, x_pu=0.9, rating_mva=200, build_cost_per_h=100)
    check = opflab.check_in_ac(opflab.solve(net, "planning"))
    assert not check.is_feasible and "The decision fails in AC" in words(check)
