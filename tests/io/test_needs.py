"""Data that a calculation does not need cannot stop it."""

import pandas as pd
import pytest
from pytest import approx
from triangle_files import dc_cost, folder, m_file, recorded_warnings

import opflab

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

BAD_COSTS = {
    "an unknown model": "mpc.gencost(1, MODEL) = 3;",
    "a row too many": "mpc.gencost(3, :) = mpc.gencost(2, :);",
    "a row too few": "mpc.gencost(2, :) = [];",
    "too few coefficients": "mpc.gencost(1, NCOST) = 3;",
    "points out of order": "mpc.gencost = [1 0 0 2 300 3000 0 0; 2 0 0 2 30 0 0 0];",
}


@pytest.mark.parametrize("kind", BAD_COSTS)
def test_bad_costs_block_an_opf_and_not_a_power_flow(kind):
    """By hand, 90 and 60 MW give flows of 10, 80 and 70 MW."""
    with recorded_warnings():
        net = opflab.load_case(m_file(BAD_COSTS[kind]))
        assert opflab.power_flow(net, dc=True).branches["p_from_mw"].tolist() == approx([10, 80, 70])
        assert opflab.power_flow(net).generators["p_mw"].tolist() == approx([90, 60], abs=1e-4)
        try:
            cost = dc_cost(net)
        except opflab.CaseError as error:
            assert "cost" in str(error)
        else:  # these two can still be read in only one way
            assert kind in ("a row too many", "points out of order") and cost == approx(2700)


BAD_AC_LIMITS = {
    "voltage limits swapped": ("mpc.bus(3, [VMAX VMIN]) = [0.9 1.1];", "vm_min_pu|VMIN"),
    "voltage limits left at 0": ("mpc.bus(:, [VMAX VMIN]) = 0;", "vm_max_pu|VMAX"),
    "reactive limits swapped": ("mpc.gen(2, [QMAX QMIN]) = [-100 100];", "q_min_mvar|QMIN"),
}


@pytest.mark.parametrize("kind", BAD_AC_LIMITS)
def test_bad_ac_limits_block_an_ac_opf_and_not_a_dc_one(kind):
    """By hand and by MATPOWER's rundcopf, the DC cost is 2700."""
    edits, cause = BAD_AC_LIMITS[kind]
    with recorded_warnings():
        net = opflab.load_case(m_file(edits))
        assert dc_cost(net) == approx(2700)
        assert opflab.power_flow(net).generators["p_mw"].tolist() == approx([90, 60], abs=1e-4)
        with pytest.raises((opflab.CaseError, opflab.InfeasibleError), match=cause):
            opflab.solve(net, "ac")


@pytest.mark.parametrize(("header", "cell"), [("q_max_mvar", "n/a"), ("Qmax", "50")])
def test_an_unknown_reactive_limit_stops_only_ac_and_survives_saving(header, cell):
    with pytest.warns(opflab.CaseWarning, match="stops only an AC-OPF"):
        net = opflab.load_case(folder(generators=f"bus,p_max_mw,cost_per_mwh,{header}\n1,300,10,{cell}\n2,300,30,\n"))
    opflab.save(net, "again.xlsx")
    with recorded_warnings():
        again = opflab.load_case("again.xlsx")
    assert dc_cost(again) == approx(2700)
    for needing in (lambda: opflab.solve(again, "ac"), lambda: opflab.power_flow(again, q_limits=True)):
        with pytest.raises(opflab.CaseError, match="generator 1: q_max_mvar is"):
            needing()
    again.generators.loc[1, "q_max_mvar"] = 100
    assert opflab.solve(again, "ac").check.passed


def test_a_bad_reactive_cost_stops_only_ac():
    with recorded_warnings():
        net = opflab.load_case(m_file("mpc.gencost = [mpc.gencost; 3 0 0 2 1 0; 2 0 0 2 1 0];"))
    assert dc_cost(net) == approx(2700)
    with pytest.raises(opflab.CaseError, match="gencost row 3"):
        opflab.solve(net, "ac")


@pytest.mark.filterwarnings("ignore::opflab.CaseWarning")
def test_a_sweep_of_a_column_with_an_unknown_cell_names_the_cell():
    net = opflab.load_case(folder(generators="bus,p_max_mw,cost_per_mwh\n1,300,n/a\n2,300,30\n"))
    with pytest.raises(opflab.CaseError, match="cost_per_mwh of generator 1 is 'n/a'"):
        opflab.sweep(net, pd.DataFrame({"generators.cost_per_mwh.scale": [1, 2]}), progress=False)
