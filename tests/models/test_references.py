"""Against MATPOWER 8.1's answers and PGLib-OPF's published costs."""

import pytest
from helpers import AC_MODELS, case, references
from pytest import approx

import opflab

RUNS = [
    pytest.param(answer, model, id=f"{answer['case']}-{model}-{answer.get('line_limit', '')}")
    for answer in references("dc", "ac")
    for model in (["dc", "ptdf"] if answer["model"] == "dc" else AC_MODELS)
    if model in ("dc", "ac_branch_flow") or not any(size in answer["case"] for size in ("118", "300", "GMLC"))
]


@pytest.mark.parametrize(("answer", "model"), RUNS)
def test_cost_and_prices_are_matpowers(answer, model):
    net = case(answer["case"])
    net.dc_lines["in_service"] = False  # as MATPOWER has them by default
    result = opflab.solve(net, model, line_limit=answer.get("line_limit", "apparent"))
    assert result.check.passed
    assert result.cost == approx(answer["cost"], rel=1e-5)
    for bus, price in answer.get("price", {}).items():
        assert result.buses.loc[int(bus), "price"] == approx(price, rel=1e-3, abs=0.02)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("case5_pjm__api", 7.8950e04),
        ("case14_ieee__sad", 2.7768e03),
        ("case89_pegase", 1.0729e05),
        ("case179_goc__sad", 7.6253e05),
        ("case240_pserc__api", 4.6922e06),
    ],
)
def test_pglib_sample(name, published):
    assert opflab.solve(case(name), "ac").cost == approx(published, rel=1e-4)


@pytest.mark.parametrize("name", ["capacity_short", "stranded_load", "line_too_small"])
@pytest.mark.parametrize("model", ["network_flow", "dc", "ptdf"])
def test_infeasible_cases_return_no_numbers(name, model):
    with pytest.raises(opflab.InfeasibleError):
        opflab.solve(case(name), model)
