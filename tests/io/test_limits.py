"""A small file cannot take much time or memory."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT
from openpyxl.styles import PatternFill
from triangle_files import folder, m_file, saved, workbook

import opflab

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


READ_WITHIN_LIMITS = """
import resource, sys, warnings
import opflab

warnings.simplefilter("ignore")
opflab.load_case("two_bus")
before = resource.getrusage(resource.RUSAGE_SELF)
seconds = int(before.ru_utime + before.ru_stime) + 5
for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, 2 * 10**9), (resource.RLIMIT_CPU, seconds)):
    resource.setrlimit(kind, (most, most))
try:
    opflab.load_case(sys.argv[1])
except opflab.CaseError as error:
    assert sys.argv[1] in str(error), "the refusal does not name the file"
grown = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before.ru_maxrss) // 1000
assert grown < 700, f"it took {grown} MB"
"""
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # each reserves memory
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the limits are set the Linux way")


def assert_quickly_read_or_refused(path):
    """Within about 5 s of processor time and 700 MB, in a process of its own."""
    words = [sys.executable, "-c", READ_WITHIN_LIMITS, path]
    done = subprocess.run(words, capture_output=True, text=True, timeout=90, env=os.environ | ONE_THREAD)
    assert done.returncode >= 0, "it was still reading after 5 s"
    assert done.returncode == 0, done.stderr.splitlines()[-1]


@on_linux
@pytest.mark.parametrize("kind", ["tables", "statements", "csv", "textbook", "xlsx", "formats"])
def test_a_damaged_file_gives_a_network_or_a_case_error(kind):
    words = [sys.executable, ROOT / "tests" / "fuzzing.py", kind, "0", "40" if kind == "xlsx" else "150"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=300, env=os.environ | ONE_THREAD)
    assert done.returncode == 0, done.stderr[-2000:]
    assert all(map(int, done.stdout.split())), "some must be read, and some refused"


GREEDY = {
    "many ranges": "".join(f"a{n} = 1:19e6;\n" for n in range(30)),
    "a tall range in brackets": "a = [(1:19e6)'];",
    "a doubled matrix": "a = [1 2 3 4];\n" + "a = [a; a];\n" * 40,
    "a doubled structure": "s.a = 1;\n" + "s.a = s; s.b = s;\n" * 25,
    "a cost of six million terms": "mpc.gencost(1, 5:6e6) = 1;\nmpc.gencost(1, NCOST) = 6e6 - 4;",
}


@on_linux
@pytest.mark.parametrize("kind", GREEDY)
def test_a_tiny_m_file_is_quickly_read_or_refused(kind):
    assert_quickly_read_or_refused(m_file(GREEDY[kind]))


@on_linux
@pytest.mark.parametrize(
    "statement",
    ["a = zeros({n}, {n});", "a = repmat([1 2], {n}, {n});", "for i = 1:{n}\nfor j = 1:{n}\na = i + j;\nend\nend"],
    ids=["zeros", "repmat", "for"],
)
def test_an_idiom_is_read_when_small_and_is_bounded_when_huge(statement):
    assert len(opflab.load_case(m_file(statement.format(n=3))).buses) == 3
    assert_quickly_read_or_refused(m_file(statement.format(n=100_000)))


def test_a_workbook_coloured_in_its_last_column_is_read():
    book = workbook(buses="bus\n" + "".join(f"{n}\n" for n in range(1, 4001)))
    for row in range(1, 4002):
        book["buses"].cell(row, 16384).fill = PatternFill("solid", fgColor="FFFF00")
    assert len(opflab.load_case(saved(book)).buses) == 4000


def test_one_far_cell_in_each_row_is_refused():
    book = workbook()
    for row in range(1, 500):
        book["buses"].cell(row, 15000, 1)
    with pytest.raises(opflab.CaseError, match="nearly all blank"):
        opflab.load_case(saved(book))


@pytest.mark.filterwarnings("ignore::opflab.CaseWarning")
@pytest.mark.parametrize("rows", [1, 1200])
def test_a_very_wide_header_is_refused(rows):
    header = "bus,p_mw," + ",".join(f"z{n}" for n in range(15000))
    with pytest.raises(opflab.CaseError, match="limit"):
        opflab.load_case(folder(loads=f"{header}\n3,1{',x' * 15000}\n" + "3,1\n" * rows))
