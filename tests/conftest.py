import os
import shutil
import sys
from pathlib import Path

import matplotlib
import pytest

from opflab.exercises.defining import DEFINED

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def no_ipopt_executable(monkeypatch, tmp_path):
    """The tests choose which Ipopt they run, whatever the machine has."""
    folders = [folder for folder in os.environ["PATH"].split(os.pathsep) if not shutil.which("ipopt", path=folder)]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    for name in ("HOME", "USERPROFILE", "LOCALAPPDATA", "IDAES_DATA"):
        monkeypatch.setenv(name, str(tmp_path / name))


@pytest.fixture
def ipopt_executable(tmp_path):
    """pounce speaks Ipopt's protocol. It is put where `idaes get-extensions` puts Ipopt."""
    pounce = shutil.which("pounce", path=Path(sys.executable).parent)
    if not pounce:
        pytest.skip("pounce-solver is installed on Linux only")
    path = tmp_path / "IDAES_DATA" / "bin" / "ipopt"
    path.parent.mkdir(parents=True)
    path.symlink_to(pounce)
    return path


@pytest.fixture
def solver(request):
    """For `parametrize(..., indirect=["solver"])`."""
    if request.param == "ipopt-executable":
        request.getfixturevalue("ipopt_executable")
    return request.param


@pytest.fixture(autouse=True)
def only_the_bundled_exercises():
    before = dict(DEFINED)
    yield
    DEFINED.clear()
    DEFINED.update(before)
