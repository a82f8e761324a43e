"""Reports repeat the warnings, and no output replaces a file that opflab did not write."""

import html
import re
import shutil
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
from helpers import ROOT
from pytest import approx
from triangle_files import (
    TABLES,
    command,
    dc_cost,
    folder,
    m_file,
    read,
    recorded_warnings,
    write,
)

import opflab

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

# The report


def with_an_unused_column():
    return folder(generators="bus,p_max_mw,cost_per_mwh,Year built\n1,300,10,1987\n2,300,30,2004\n")


def test_the_commands_report_shows_the_warnings_of_reading():
    done = command("solve", with_an_unused_column(), "--output", "report.html")
    assert done.returncode == 0 and "Year built" in done.stderr
    assert bool(re.search("Year built", html.unescape(read("report.html")))), "the page does not show the warning"


def test_a_saved_report_shows_the_warnings_of_reading():
    with pytest.warns(opflab.CaseWarning, match="Year built"):
        net = opflab.load_case(with_an_unused_column())
    with recorded_warnings():
        opflab.save(opflab.solve(net, "dc"), "report.html")
    assert bool(re.search("Year built", html.unescape(read("report.html")))), "the page does not show the warning"


# Results never replace the user's files. Refusing, or writing under other names, are both right.


def test_a_result_does_not_replace_the_tables_beside_a_case_file():
    own = {"loads.csv": "hour,p_mw\n1,120\n2,150\n", "summary.csv": "week,finding\n1,line 2 is congested\n"}
    for name, text in own.items():
        write(name, text)
    done = command("solve", m_file(), "--output", ".")
    assert done.returncode in (0, 2)
    assert {name: read(name) for name in own} == own


def test_a_result_does_not_replace_a_case_whose_folder_has_a_file_called_violations():
    result = opflab.solve(opflab.load_case(folder()), "dc")
    write("grid/violations.csv", "date,what\n3 May,line 2 overloaded\n")
    with recorded_warnings(), suppress(opflab.CaseError):
        opflab.save(result, "grid")
    assert {table: read(f"grid/{table}.csv") for table in TABLES} == TABLES


# Odd places to write to

ODD_PATHS = {"too long": "x" * 300 + ".xlsx", "a tilde": "~results.xlsx", "a link to itself": "loop.xlsx"}


def odd_path(kind):
    if kind == "a link to itself":
        Path("loop.xlsx").symlink_to("loop.xlsx")
    return ODD_PATHS[kind]


@pytest.mark.parametrize("kind", ODD_PATHS)
def test_saving_to_an_odd_path_works_or_is_a_case_error(kind):
    """The docs say that bad input is a CaseError that names the file."""
    net, path = opflab.load_case("two_bus"), odd_path(kind)
    for thing in (net, opflab.solve(net, "dc")):
        try:
            opflab.save(thing, path)
            Path(path).unlink()
        except opflab.CaseError as error:
            assert path[:9] in str(error)


@pytest.mark.parametrize(
    "words", [["new"], ["convert", "two_bus"], ["solve", "two_bus", "--output"]], ids=lambda words: words[0]
)
def test_the_command_explains_a_path_that_cannot_be_written(words):
    """The docs give status 2 for bad input."""
    done = command(*words, ODD_PATHS["too long"])
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)


@pytest.mark.parametrize("suffix", [".html", ".json", ".xlsx", ""])
def test_every_report_has_the_warnings_of_reading_and_of_solving(suffix):
    with recorded_warnings():
        net = opflab.load_case(with_an_unused_column())
        net.branches["tap_min"], net.branches["tap_max"] = 0.9, 1.1
        opflab.save(result := opflab.solve(opflab.build(net, "dc")), f"out{suffix}")
    if suffix == ".xlsx":
        text = str(list(openpyxl.load_workbook("out.xlsx")["warnings"].values))
    else:
        text = read(f"out{suffix or '/warnings.csv'}")
    assert all(
        words in one for words in ("Year built", "holds tap fixed") for one in (text, " ".join(str(result).split()))
    )
    opflab.save(opflab.solve(opflab.load_case("two_bus")), f"out{suffix}")  # its own file is replaced
    assert suffix == ".xlsx" or "Year built" not in read(f"out{suffix or '/warnings.csv'}")


@pytest.mark.filterwarnings("ignore:.*cannot hold everything")
@pytest.mark.parametrize("name", ["mine.html", "mine.json", "mine.m", "mine.xlsx", "mine/buses.csv"])
def test_no_kind_of_file_is_replaced(name):
    write(name, "my own work")
    net = opflab.load_case("two_bus")
    with pytest.raises(opflab.CaseError, match="did not write"):
        opflab.save(opflab.solve(net) if name.endswith(("html", "json")) else net, name.partition("/")[0])
    assert read(name) == "my own work"


def test_a_table_added_to_a_saved_case_is_not_emptied():
    opflab.save(net := opflab.load_case("two_bus"), "case")
    write("case/periods.csv", "period,hours\n1,1\n")
    with pytest.raises(opflab.CaseError, match=r"periods\.csv"):
        opflab.save(net, "case")


def test_saving_a_case_where_it_came_from_keeps_a_copy():
    net = opflab.load_case(path := m_file("% my comment"))
    before, net.loads["p_mw"] = read(path), 100
    with pytest.warns(opflab.CaseWarning, match=r"triangle\.m\.bak"):
        opflab.save(net, path)
    assert (read("triangle.m.bak"), dc_cost(opflab.load_case(path))) == (before, approx(1000))


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
@pytest.mark.parametrize("version", [1, 2])
def test_what_an_earlier_release_wrote_is_known_as_opflabs(version, name):
    shutil.copytree(ROOT / "tests" / "saved" / f"version_{version}", "old")
    opflab.save(opflab.load_case("two_bus"), f"old/{name}")
    assert dc_cost(opflab.load_case(f"old/{name}")) == approx(2300)


def test_marks_do_not_replace_a_class_list():
    write("class/list.csv", "student_id,name\n1,A\n")
    done = command("grade", "class", "--output", "class/list.csv")
    assert (done.returncode, "did not write" in done.stderr) == (2, True)


@pytest.mark.parametrize("column", ["existing", "warranty_mwh"])
def test_a_hand_written_column_that_resembles_a_newer_one_still_loads(column):
    opflab.save(opflab.load_case("microgrid_day"), "grid")
    write(
        "grid/storage.csv",
        f"storage,bus,p_max_mw,energy_max_mwh,initial_mwh,final_mwh,{column}\nbattery,farm,1,2,0,0,1\n",
    )
    with pytest.warns(opflab.CaseWarning, match=column):
        assert opflab.load_case("./grid").storage[column].tolist() == [1]
