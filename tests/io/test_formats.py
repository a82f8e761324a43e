"""Other tools' formats. Each file in tests/formats is made up, and its answer is that of the tool that is named."""

import json
import shutil
import sys
from pathlib import Path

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


def pandapower_file(table, **columns):
    """The sample, with these columns in place of one of its tables."""
    whole = json.loads(read(FORMATS / "pandapower.json"))
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    parts = {"columns": list(columns), "index": list(range(len(rows))), "data": rows}
    whole["_object"][table] = whole["_object"]["bus"] | {"_object": json.dumps(parts)}
    return write("grid.json", json.dumps(whole))


def test_a_raw_file_with_three_windings_has_the_power_flow_of_andes():
    flow = opflab.power_flow(load(FORMATS / "three_windings.raw")[0])
    assert flow.generators["p_mw"].sum() == approx(106.66004, abs=1e-3)
    assert flow.buses["vm_pu"].loc[[2, 3, 4]].tolist() == approx([0.977764, 0.969925, 0.970332], abs=1e-5)


def test_a_pandapower_network_has_pandapowers_power_flow_and_dc_cost():
    net, _ = load(FORMATS / "pandapower.json")
    flow = opflab.power_flow(net)
    at_the_slack = net.generators["bus"].isin(net.buses.index[net.buses["is_reference"]])
    assert flow.generators["p_mw"][at_the_slack].sum() == approx(93.0963857, abs=1e-4)
    assert flow.buses["vm_pu"][5] == approx(0.9586279, abs=1e-6)
    assert opflab.solve(net, "dc").cost == approx(2927.38587, abs=1e-3)


def test_a_pypsa_folder_has_pypsas_power_flow_and_cost():
    net, _ = load(FORMATS / "pypsa")
    assert opflab.power_flow(net).buses["vm_pu"].iloc[2] == approx(0.9853431, abs=1e-6)
    assert opflab.solve(net, "dc").cost == approx(3005)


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


def test_what_is_dropped_is_reported_and_stays_with_the_network():
    shutil.copytree(FORMATS / "pypsa", "grid")
    write("grid/storage_units.csv", "name,bus,p_nom\nbattery,c,10\n")
    write("grid/global_constraints.csv", "name,constant\nco2,100\n")
    net, said = load("./grid")
    assert "storage" in said and "global constraints" in said
    assert "global constraints" in "".join(net.warnings)


def test_what_would_change_the_answer_is_refused():
    with pytest.raises(opflab.CaseError, match=r"xward.*to_ppc"):
        opflab.load_case(pandapower_file("xward", bus=[1], in_service=[True]))
    shutil.copytree(FORMATS / "pypsa", "grid")
    write("grid/lines.csv", "name,bus0,bus1,type,length\nab,a,b,Al/St 240/40 2-bundle 220.0,10\n")
    with pytest.raises(opflab.CaseError, match="calculate_dependent_values"):
        opflab.load_case("./grid")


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


def test_a_pandapower_file_is_known_whatever_the_order_of_its_keys():
    whole = json.loads(read(FORMATS / "pandapower.json"))
    turned = load(write("grid.json", json.dumps(dict(reversed(whole.items())))))[0]
    assert turned.generators.equals(load(FORMATS / "pandapower.json")[0].generators)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("300.0", "n/a", "the p_nom of 'cheap' is 'n/a'"), ("10.0", "ten", "marginal_cost"), ("\n", "\r", "carriage")],
)
def test_a_pypsa_table_that_powerio_would_misread_is_refused(old, new, message):
    path = shutil.copytree(FORMATS / "pypsa", Path("grid")) / "generators.csv"
    path.write_bytes(read(path).replace(old, new).encode())
    with pytest.raises(opflab.CaseError, match=message):
        opflab.load_case("./grid")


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
