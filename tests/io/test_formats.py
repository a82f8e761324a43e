"""Other tools' formats. Each file in tests/formats is made up, and its answer is that of the tool that is named."""

import shutil
import sys

import pytest
from helpers import ROOT
from pytest import approx
from triangle_files import read, recorded_warnings, write

import opflab
from opflab.cli import main

FORMATS = ROOT / "tests" / "formats"
pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def load(path):
    with recorded_warnings() as said:
        net = opflab.load_case(path)
    return net, "\n".join(said)


def test_a_raw_file_with_three_windings_has_the_power_flow_of_andes():
    flow = opflab.power_flow(load(FORMATS / "three_windings.raw")[0])
    assert flow.generators["p_mw"].sum() == approx(106.66004, abs=1e-3)
    assert flow.buses["vm_pu"].loc[[2, 3, 4]].tolist() == approx([0.977764, 0.969925, 0.970332], abs=1e-5)


@pytest.mark.parametrize("name", ["powermodels.json", "egret.json"])
def test_the_triangle_as_json_has_its_cost_by_hand(name):
    result = opflab.solve(load(FORMATS / name)[0], "dc")
    assert result.cost == approx(90 * 10 + 60 * 30)
    assert result.buses["price"].tolist() == approx([10, 30, 50])


@pytest.mark.parametrize("name", ["triangle.cdf", "ieee.txt"])
def test_a_format_without_costs_runs_a_power_flow_and_says_what_an_opf_needs(name):
    net, said = load(shutil.copy(FORMATS / "triangle.cdf", name))
    assert "cost_per_mwh" in said
    assert opflab.power_flow(net, dc=True).branches["p_from_mw"].tolist() == approx([10, 80, 70])
    with pytest.raises(opflab.CaseError, match="cost_per_mwh"):
        opflab.solve(net, "dc")
    net.generators["cost_per_mwh"], net.generators["p_max_mw"], net.generators["p_min_mw"] = [10, 30], 300, 0
    assert opflab.solve(net, "dc").cost == approx(2700)


def test_the_command_converts_to_a_workbook():
    assert main(["convert", str(FORMATS / "powermodels.json"), "grid.xlsx"]) == 0
    assert opflab.solve(load("grid.xlsx")[0], "dc").cost == approx(2700)


def test_without_powerio_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(opflab.CaseError, match="`formats` extra"):
        opflab.load_case(FORMATS / "three_windings.raw")


@pytest.mark.parametrize("name", ["notes.txt", "empty.raw", "list.json", "other.json"])
def test_a_file_that_is_no_case_is_refused(name):
    texts = {"notes.txt": "Buy milk", "empty.raw": "", "list.json": "[1, 2]", "other.json": '{"a": 1}'}
    with pytest.raises(opflab.CaseError, match=name):
        opflab.load_case(write(name, texts[name]))


def test_a_row_of_units_may_hold_only_dashes():
    opflab.save(opflab.load_case("three_bus"), "grid")
    header, *rows = read("grid/branches.csv").splitlines()
    write("grid/branches.csv", "\n".join([header, ",".join("-" for _ in header.split(",")), *rows]))
    assert opflab.load_case("./grid").branches.equals(opflab.load_case("three_bus").branches)


def test_a_written_matpower_file_has_its_tables_first():
    with pytest.warns(opflab.CaseWarning, match="x and y"):
        opflab.save(opflab.load_case("three_bus"), "grid.m")
    fields = [line.split()[0] for line in read("grid.m").splitlines() if line.startswith("mpc.")]
    assert fields[:3] == ["mpc.version", "mpc.baseMVA", "mpc.bus"] and "mpc.currency" in fields
