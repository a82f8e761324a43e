"""opflab on Windows, and beside other programs. Each test names the source of what it expects."""

import errno
import io
import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
from pytest import approx

import opflab
from opflab.cli import main
from opflab.solvers.backends import ipopt_casadi

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def hand_in(name, code):
    cell = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None, "source": code}
    write(f"class/{name}.ipynb", json.dumps({"cells": [cell], "metadata": {}, "nbformat": 4, "nbformat_minor": 4}))


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has a code page for paths")
@pytest.mark.parametrize("user", ["Zoë", "张伟"])
def test_ac_solves_when_the_users_name_is_not_ascii(tmp_path, user):
    """CasADi hands the UTF-8 bytes of its folder to Windows, which reads them in its own code page."""
    home = tmp_path / user
    shutil.copytree(Path(find_spec("casadi").origin).parent, home / "casadi", copy_function=shutil.copyfile)
    code = f"import sys; sys.path.insert(0, {str(home)!a}); import opflab\n"
    code += "opflab.solve(opflab.load_case('three_bus'), 'ac', solver='ipopt-casadi')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr.splitlines()[-1]


def test_an_ipopt_that_cannot_be_loaded_is_not_blamed_on_an_option(monkeypatch):
    monkeypatch.setattr("casadi.has_nlpsol", lambda name: False)
    ipopt_casadi._load_plugin.cache_clear()
    with pytest.raises(opflab.SolveError, match=r"casadi cannot load it.*opflab doctor"):
        opflab.solve(opflab.load_case("three_bus"), "ac", solver_options={"max_iter": 50})


def test_more_than_61_workers_run_on_windows(monkeypatch):
    """By the docs of concurrent.futures, a ProcessPoolExecutor on Windows has at most 61 workers."""
    for module in ("concurrent.futures.process", "opflab.studies.sweeps.workers"):
        monkeypatch.setattr(import_module(module), "sys", SimpleNamespace(platform="win32"))
    study = opflab.sweep(opflab.load_case("two_bus"), {"loads.p_mw.scale": [1]}, workers=64, progress=False)
    assert study.summary["status"].tolist() == ["solved"]


def solve_into_a_pipe_that_raises(error, monkeypatch):
    class Pipe(io.TextIOWrapper):
        def write(self, text):
            raise error

    assert main(["solve", "two_bus"]) == 0  # so that all is imported for the real system
    with Pipe(Path("pipe").open("wb")) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(sys, "stdout", pipe)
        return main(["solve", "two_bus"])


def test_a_closed_pipe_is_no_traceback_on_windows(monkeypatch):
    """There it raises OSError(EINVAL), and not BrokenPipeError: see Popen._stdin_write in subprocess.py."""
    assert solve_into_a_pipe_that_raises(OSError(errno.EINVAL, os.strerror(errno.EINVAL)), monkeypatch) == 0


def test_a_bad_name_of_a_file_is_not_taken_for_a_closed_pipe(monkeypatch):
    with pytest.raises(OSError, match="what"):
        solve_into_a_pipe_that_raises(OSError(errno.EINVAL, os.strerror(errno.EINVAL), "what?.csv"), monkeypatch)


def test_an_ipopt_opt_of_another_program_does_not_reach_the_ipopt_in_casadi():
    """Ipopt reads ipopt.opt in the working folder, unless its option_file_name is empty."""
    write("ipopt.opt", "max_cpu_time 1e-9\n")
    assert opflab.solve(opflab.load_case("three_bus"), "ac", solver="ipopt-casadi").check.passed


def test_an_ipopt_opt_does_not_spoil_the_json(capsys):
    """Ipopt prints a warning for each option in ipopt.opt that was already set."""
    write("ipopt.opt", "max_iter 3000\n")
    assert main(["solve", "three_bus", "--model", "ac", "--solver", "ipopt-casadi", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == approx(21082.92, abs=0.01)


def test_an_instructors_definitions_can_use_the_solver_factory():
    """Pyomo's SolverFactory gives an UnknownSolver for a name that nobody has registered."""
    write("mine.py", "import opflab, pyomo.environ as pyo\nassert pyo.SolverFactory('opflab').available(False)\n")
    hand_in("ann", "angle_rad = 0.1")
    command = [sys.executable, "-m", "opflab", "grade", "class", "--define", "mine.py", "--exercises", "angle_rad"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
