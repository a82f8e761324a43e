"""One triangle of equal reactances, as files. Units at buses 1 and 2 cost 10 and 30 per MWh, and bus 3 takes 150 MW.
Line 1-3 carries 50 + P1 / 3, so its rating of 80 MW holds P1 to 90: the cost is 2700, and 1500 without that rating.
"""

import re
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import openpyxl

import opflab

TABLES = {
    "buses": "bus,vn_kv\n1,230\n2,230\n3,230\n",
    "generators": "bus,p_max_mw,cost_per_mwh\n1,300,10\n2,300,30\n",
    "loads": "bus,p_mw\n3,150\n",
    "branches": "from_bus,to_bus,x_pu,rating_mva\n1,2,0.1,200\n1,3,0.1,80\n2,3,0.1,200\n",
}
TRIANGLE = """function mpc = {name}
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 2   0 0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 150 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 90 0 100 -100 1 100 1 300 0 0 0 0 0 0 0 0 0 0 0 0;
    2 60 0 100 -100 1 100 1 300 0 0 0 0 0 0 0 0 0 0 0 0;
];
mpc.branch = [
    1 2 0 0.1 0 200 0 0 0 0 1 -360 360;
    1 3 0 0.1 0  80 0 0 0 0 1 -360 360;
    2 3 0 0.1 0 200 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 10 0;
    2 0 0 2 30 0;
];
define_constants;
"""


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")
    return path


def read(path):
    return Path(path).read_text(encoding="utf-8")


def folder(**changed):
    """The triangle as CSV files. A table that is None is left out."""
    for table, text in (TABLES | changed).items():
        if text is not None:
            write(f"grid/{table}.csv", text)
    return "./grid"


def workbook(**changed):
    """The same as a workbook, not yet saved."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for table, text in (TABLES | changed).items():
        if text is not None:
            page = book.create_sheet(table)
            for line in text.splitlines():
                page.append([float(c) if re.fullmatch(r"[0-9.]+", c) else c or None for c in line.split(",")])
    return book


def saved(book):
    book.save("grid.xlsx")
    return "grid.xlsx"


def m_file(edits="", name="triangle"):
    return write(f"{name}.m", TRIANGLE.format(name=name) + edits + "\n")


def lines_with(header, values=(200, 80, 200)):
    return "from_bus,to_bus,x_pu,{}\n1,2,0.1,{}\n1,3,0.1,{}\n2,3,0.1,{}\n".format(header, *values)


@contextmanager
def recorded_warnings():
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    texts += [str(warning.message) for warning in caught]


def dc_cost(net):
    return opflab.solve(net, "dc").cost


def assert_right_or_named(path, right, cause, *, of=dc_cost, warning_will_do=False):
    """The answer is right, or the case is refused in words that match `cause`."""
    try:
        with recorded_warnings() as said:
            found = of(opflab.load_case(path))
    except opflab.CaseError as error:
        assert re.search(cause, str(error), re.IGNORECASE), f"the refusal does not name the cause: {error}"
        return
    if not (warning_will_do and re.search(cause, "\n".join(said), re.IGNORECASE)):
        assert found == right, f"the answer is {found}, and the warnings are {said}"


def command(*words):
    return subprocess.run([sys.executable, "-m", "opflab", *words], capture_output=True, text=True, timeout=120)
