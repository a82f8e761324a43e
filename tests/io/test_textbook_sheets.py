"""Sheets as people type them give the answer of a clean one, or are refused with the cause."""

import re

import pytest
from pytest import approx
from triangle_files import (
    TABLES,
    assert_right_or_named,
    dc_cost,
    folder,
    lines_with,
    m_file,
    saved,
    workbook,
)

import opflab

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

# Units in headers


@pytest.mark.parametrize("header", ["Cost (C$/MWh)", "cost [C$ per MWh]"])
def test_canadian_dollars_are_not_cents(header):
    """By hand it is 2700."""
    path = folder(generators=f"bus,p_max_mw,{header}\n1,300,10\n2,300,30\n")
    assert_right_or_named(path, approx(2700), re.escape(header))


def test_rupiah_are_not_silently_cents():
    """Rp is the rupiah, and also the Swiss cent. By hand, 2700 * 100 * 1000."""
    path = folder(generators="bus,p_max_mw,Cost (Rp/kWh)\n1,300,1000\n2,300,3000\n")
    assert_right_or_named(path, approx(2.7e8), r"\bRp\b", warning_will_do=True)


def test_rating_a_is_not_silently_amperes():
    """MATPOWER's "Rating A" is in MVA."""
    path = folder(branches=lines_with("Rating A"))
    ratings = lambda net: net.branches["rating_mva"].tolist()  # noqa: E731
    assert_right_or_named(path, approx([200, 80, 200]), "Rating A", of=ratings, warning_will_do=True)


def test_rating_a_beside_ratings_b_and_c_is_in_mva():
    """B and C show that A is no unit."""
    branches = lines_with("Rating A,Rating B,Rating C", ("200,220,240", "80,88,96", "200,220,240"))
    ratings = lambda net: net.branches["rating_mva"].tolist()  # noqa: E731
    assert_right_or_named(saved(workbook(branches=branches)), approx([200, 80, 200]), "Rating A", of=ratings)


# Signs beside a unit


def cost_of(cell):
    path = folder(generators=f'bus,p_max_mw,cost_per_mwh\n1,300,"{cell}"\n2,300,30\n')
    return opflab.load_case(path).generators["cost_per_mwh"].iloc[0]


@pytest.mark.parametrize(
    ("cell", "cost"),
    [
        ("\N{EN DASH}1.5 €", -1.5),
        ("$\N{EN DASH}1.5", -1.5),
        ("\N{EN DASH}2 ct/kWh", -20),
        ("10,- €", 10),
        ("10,--", 10),
        ("10 (€/MWh)", 10),
        ("(€) 10", 10),
    ],
)
def test_a_price_with_a_unit_keeps_its_sign(cell, cost):
    """2 cents for a kWh are 20 for a MWh. A dash after the decimal mark says that there are no cents."""
    assert cost_of(cell) == cost


@pytest.mark.parametrize("cell", ["(1.5)", "($1.50)", "$(1.50)", "(1.5 €/MWh)", "1.5-", "1.5- €", "1.5 €-"])
def test_an_accountants_negative_price_is_not_read_as_positive(cell):
    with pytest.raises(opflab.CaseError, match=f"line 2.*{re.escape(cell)}.*may be negative"):
        cost_of(cell)


@pytest.mark.parametrize("cell", [">10", "< 10", "≥10 €/MWh", ">$10"])
def test_a_bound_on_a_price_is_not_read_as_the_price(cell):
    with pytest.raises(opflab.CaseError, match=f"line 2.*{re.escape(cell)}.*not a number"):
        cost_of(cell)


# Merged cells


@pytest.mark.parametrize(
    ("loads", "spans"),
    [
        ("bus,p_mw\n2,150\n3,\n", ["B2:B3"]),
        ("bus,p_mw,name\n3,150,mill\n,,school\n", ["A2:A3", "B2:B3"]),
    ],
    ids=["two buses", "two customers at one bus"],
)
def test_a_load_in_a_merged_cell_is_not_counted_twice(loads, spans):
    """The sheet shows 150 MW once, and its SUM is 150."""
    book = workbook(loads=loads)
    for span in spans:
        book["loads"].merge_cells(span)
    total = lambda net: net.loads["p_mw"].sum()  # noqa: E731
    assert_right_or_named(saved(book), approx(150), "merged", of=total, warning_will_do=True)


def test_a_load_merged_across_two_columns_is_not_also_reactive():
    """The sheet holds no reactive load."""
    book = workbook(loads="bus,p_mw,q_mvar\n3,150,\n")
    book["loads"].merge_cells("B2:C2")
    reactive = lambda net: net.loads["q_mvar"].sum()  # noqa: E731
    assert_right_or_named(saved(book), 0, "merged", of=reactive, warning_will_do=True)


# Headers and sheet names from textbooks. A warning beside a wrong answer is not enough.


@pytest.mark.parametrize(
    "header", ["Line limit (MW)", "Fmax", "Flow limit (MW)", "MW limit", "Thermal rating (MVA)", "rateA", "RATE_A"]
)
def test_line_limits_under_a_textbook_header_do_not_vanish(header):
    """By hand it is 2700."""
    assert_right_or_named(folder(branches=lines_with(header)), approx(2700), re.escape(header))


@pytest.mark.parametrize("header", ["Pd", "Pd (MW)", "Load (MW)", "Demand (MW)", "p_mw"])
def test_loads_typed_in_the_bus_table_do_not_vanish(header):
    """By hand it is 2700."""
    path = folder(buses=f"bus,{header}\n1,0\n2,0\n3,150\n", loads=None)
    assert_right_or_named(path, approx(2700), re.escape(header))


@pytest.mark.parametrize("header", ["Min output (MW)", "Pgmin"])
def test_minimum_outputs_under_a_textbook_header_do_not_vanish(header):
    """By hand, 50 * 10 + 100 * 30."""
    path = folder(generators=f"bus,p_max_mw,cost_per_mwh,{header}\n1,300,10,0\n2,300,30,100\n")
    assert_right_or_named(path, approx(3500), re.escape(header))


@pytest.mark.parametrize("name", ["Demand", "Load data"])
def test_loads_on_a_sheet_of_another_name_do_not_vanish(name):
    """By hand it is 2700."""
    assert_right_or_named(saved(workbook(loads=None, **{name: TABLES["loads"]})), approx(2700), name)


def test_transformers_in_a_table_of_their_own_do_not_vanish():
    """By hand it is 2700."""
    header = "from_bus,to_bus,x_pu,rating_mva\n"
    path = folder(branches=header + "1,2,0.1,200\n2,3,0.1,200\n", transformers=header + "1,3,0.1,80\n")
    assert_right_or_named(path, approx(2700), "transformers")


def test_a_whole_textbook_example_is_not_solved_without_its_loads_and_limits():
    """By hand it is 2700."""
    book = workbook(
        buses="Bus,Load (MW)\n1,0\n2,0\n3,150\n",
        generators="Generator,Bus,Capacity (MW),Cost ($/MWh)\nA,1,300,10\nB,2,300,30\n",
        loads=None,
        branches="From bus,To bus,Reactance (p.u.),Line limit (MW)\n1,2,0.1,200\n1,3,0.1,80\n2,3,0.1,200\n",
    )
    assert_right_or_named(saved(book), approx(2700), r"Load \(MW\)|Line limit \(MW\)")


@pytest.mark.parametrize(
    "values", [("2.00E+02", "8.00E+01", "2.00E+02"), ("±200", "±80", "±200"), ("0.2 GW", "0.08 GW", "0.2 GW")], ids=str
)
def test_a_column_of_limits_is_not_dropped_in_silence(values):
    """By hand it is 2700."""
    path = folder(branches=lines_with("Line size", values))
    assert_right_or_named(path, approx(2700), "Line size", warning_will_do=True)


@pytest.mark.parametrize(
    ("header", "values", "cost"),
    [("No-load cost", ("$100", "$200"), 3000), ("Availability", ("out of service", "in service"), 4500)],
    ids=["money", "status"],
)
def test_a_column_about_the_units_is_not_dropped_in_silence(header, values, cost):
    """By hand, 2700 + 300; and 150 * 30 without unit 1."""
    path = folder(generators="bus,p_max_mw,cost_per_mwh,{}\n1,300,10,{}\n2,300,30,{}\n".format(header, *values))
    assert_right_or_named(path, approx(cost), header, warning_will_do=True)


# Notes, and numbers that cannot be meant


@pytest.mark.parametrize("note", ["\nSource: lecture 4", "All voltages are line to line"], ids=["gap", "no gap"])
def test_a_note_under_the_bus_table_is_not_silently_a_bus(note):
    """The table has three."""
    path = folder(buses=f"{TABLES['buses']}{note}\n")
    labels = lambda net: (opflab.solve(net, "dc"), net.buses.index.tolist())[1]  # noqa: E731
    assert_right_or_named(path, [1, 2, 3], note.strip(), of=labels, warning_will_do=True)


def test_a_tap_in_per_cent_is_questioned():
    """As 1.05 it would be ordinary."""
    path = folder(branches=lines_with("tap", (1, 105, 1)))
    taps = lambda net: (opflab.solve(net, "dc"), net.branches["tap"].tolist())[1]  # noqa: E731
    assert_right_or_named(path, approx([1, 1.05, 1]), r"\btap\b", of=taps, warning_will_do=True)


def test_a_tap_typed_as_the_turns_ratio_is_questioned():
    """Between buses of 20 and 0.4 kV, it is 1 in per unit."""
    path = m_file("mpc.bus(:, BASE_KV) = [20; 20; 0.4];\nmpc.branch(2, TAP) = 20/0.4;")
    taps = lambda net: (opflab.solve(net, "dc"), net.branches["tap"].tolist())[1]  # noqa: E731
    assert_right_or_named(path, approx([1, 1, 1]), r"\btap\b", of=taps, warning_will_do=True)


def test_voltage_limits_in_per_cent_are_questioned():
    """The limits meant are 0.95 and 1.05."""
    path = folder(buses="bus,vm_min_pu,vm_max_pu\n1,95,105\n2,95,105\n3,95,105\n")
    highest = lambda net: opflab.solve(net, "ac").buses["vm_pu"].max()  # noqa: E731
    assert_right_or_named(path, approx(1, abs=0.051), "vm_min_pu|vm_max_pu", of=highest, warning_will_do=True)


# Ordinary sheets, which must be read

ORDINARY = {
    "a row of units": {
        "generators": "Bus,Pmax,Cost\n,MW,$/MWh\n1,300,10\n2,300,30\n",
        "loads": "Bus,P\n-,(kW)\n3,150000\n",
    },
    "units said twice": {"loads": "bus,p_mw\n,[MW]\n3,150\n", "buses": "bus,vn_kv\nNo.,kV\n1,230\n2,230\n3,230\n"},
    "Rating A in MVA": {"branches": "From,To,X,Rating A\n,,p.u.,MVA\n1,2,0.1,200\n1,3,0.1,80\n2,3,0.1,200\n"},
    "totals": {"loads": "bus,p_mw\n3,100\n3,50\nTotal,150\n", "generators": TABLES["generators"] + "TOTAL:,600,\n"},
    "a total with no word": {"loads": "bus,p_mw\n3,100\n3,50\n,150\n"},
    "a total of every column": {"loads": "load,bus,p_mw\nmill,3,100\nschool,3,50\nSum,6,150\n"},
    "a load called Total": {"loads": "load,bus,p_mw\nmill,3,100\nTotal,3,50\n"},
    "units in cells": {
        "loads": "bus,p_mw\n3,100 MW\n3,50000kW\n",
        "generators": "bus,p_max_mw,cost_per_mwh\n1,0.3 GW,$10\n2,300,3 ct/kWh\n",
    },
    "units in cells alone": {
        "loads": "bus,Demand\n3,150 MW\n",
        "branches": lines_with("Limit", ("200 MW", "±80 MW", "0.2 GW")),
    },
    "percent": {"branches": "from,to,x_pu,rating_mva,tap\n1,2,10%,200,100%\n1,3,0.1 pu,80,1\n2,3,0.1,200,1\n"},
    "loads at the buses": {"buses": "Bus,Load,\n,MW,MVAr\n1,-,-\n2,0,0\n3,150,20\nTotal,150,20\n", "loads": None},
    "textbook names": {"loads": None, "Load data": "Bus,Pd (MW)\n3,150\n", "branches": lines_with("Flow limit (MW)")},
    "other dollars": {"generators": "bus,p_max_mw,Marginal cost (NZ$/MWh)\n1,300,10\n2,300,30\n"},
    "the usual base": {"branches": "Line data on a 100 MVA base\n" + TABLES["branches"]},
    "a sheet put aside": {"_old loads": TABLES["loads"]},
    "a column of one's own": {
        "branches": lines_with("rating_mva,Line limit (MW)", ("200,1", "80,1", "200,1")),
        "settings": "setting,value\nown_columns,Line limit (MW)\n",
    },
}


@pytest.mark.parametrize("kind", ORDINARY)
@pytest.mark.parametrize("form", [folder, lambda **tables: saved(workbook(**tables))], ids=["csv", "xlsx"])
def test_an_ordinary_sheet_is_read(kind, form):
    net = opflab.load_case(form(**ORDINARY[kind]))
    assert (dc_cost(net), net.buses.index.tolist()) == (approx(2700), [1, 2, 3])


MISLEADING = {
    "another unit": ({"loads": "bus,p_mw\n,kW\n3,150\n"}, "the unit 'kW' under it"),
    "a wrong unit": ({"loads": "bus,p_mw\n3,150 MVAr\n"}, "MVAr is not a unit of this column"),
    "amperes": ({"branches": lines_with("rating_mva", ("200 A", 80, 200))}, "A is not a unit"),
    "half with units": ({"loads": "bus,Demand\n3,100 MW\n3,50\n"}, "needs a unit"),
    "two currencies": ({"generators": "bus,p_max_mw,cost_per_mwh\n1,300,$10\n2,300,€30\n"}, "one currency"),
    "another base": ({"branches": TABLES["branches"] + "Base: 10 MVA\n"}, "base of 10 MVA"),
    "zero for no limit": ({"branches": lines_with("Rate A (MVA)", (0, 80, 0))}, "may mean no limit"),
    "loads twice": ({"buses": "bus,Load (MW)\n1,5\n2,0\n3,0\n"}, "Keep them in one place"),
    "a foreign header": ({"branches": lines_with("Belastbarkeit")}, "Did you mean 'rating_mva'"),
    "a tap in kV": ({"branches": lines_with("rating_mva,Tap (kV)", ("200,230", "80,241", "200,230"))}, "'tap'"),
    "a quadratic term": ({"generators": "bus,p_max_mw,cost_per_mwh,c2\n1,300,10,0.1\n2,300,30,0.2\n"}, "cost_per_mw2h"),
    "a second sheet of loads": ({"Industry": "Bus,MW\n2,40\n"}, "'Industry' looks like part of the case"),
    "a blank bus": ({"loads": "bus,p_mw\n3,100\n,50\n"}, "bus is blank"),
    "thousands": ({"generators": "bus,p_max_mw,Cost (k$/MWh)\n1,300,0.01\n2,300,0.03\n"}, "k\\$/MWh"),
}


@pytest.mark.filterwarnings("ignore::opflab.CaseWarning")
@pytest.mark.parametrize("kind", MISLEADING)
def test_what_would_change_the_answer_is_refused(kind):
    tables, words = MISLEADING[kind]
    with pytest.raises(opflab.CaseError, match=words):
        dc_cost(opflab.load_case(folder(**tables)))


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_buses_that_look_like_remarks_survive_saving(suffix):
    net = opflab.Network()
    for label in ("A", 1, 2, 3, 4, 5, 6, "Total", "Source: the old mill", "Base 10 MVA"):
        net.add_bus(label)
    net.add_load(1, p_mw=1, label="kW")
    net.add_load("Total", p_mw=1, label="Sum")
    opflab.save(net, f"case{suffix}")
    again = opflab.load_case(f"case{suffix}")
    assert again.buses.index.equals(net.buses.index) and len(again.loads) == 2


def test_a_rating_merged_over_two_lines_holds_for_each():
    book = workbook(branches="from_bus,to_bus,x_pu,rating_mva\n1,3,0.1,80\n1,2,,200\n2,3,,\n")
    for span in ("C2:C4", "D3:D4"):
        book["branches"].merge_cells(span)
    assert dc_cost(opflab.load_case(saved(book))) == approx(2700)
