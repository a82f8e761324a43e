import os
import shutil

import hypothesis
import matplotlib
import matplotlib.pyplot as plt
import pytest

from opflab.models.machinery.declaring import FORMULATIONS
from opflab.teaching.exercises.defining import DEFINED

matplotlib.use("agg")
# Seeded, so that a run is repeatable. HYPOTHESIS_PROFILE=explore draws new examples each time.
usual = {"deadline": None, "database": None, "suppress_health_check": list(hypothesis.HealthCheck)}
hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=20, **usual)
hypothesis.settings.register_profile("explore", derandomize=False, max_examples=200, **usual)
hypothesis.settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))
IPOPT = shutil.which("ipopt")


@pytest.fixture(autouse=True)
def no_ipopt_executable(monkeypatch, tmp_path):
    """The tests choose which Ipopt they run, whatever the machine has."""
    folders = [folder for folder in os.environ["PATH"].split(os.pathsep) if not shutil.which("ipopt", path=folder)]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    for name in ("HOME", "USERPROFILE", "LOCALAPPDATA", "IDAES_DATA"):
        monkeypatch.setenv(name, str(tmp_path / name))


@pytest.fixture
def ipopt_executable(tmp_path):
    """A real Ipopt, put where `idaes get-extensions` puts it. CI has 3.13, which is the version that IDAES ships."""
    if not IPOPT:
        pytest.skip("there is no ipopt executable on PATH")
    path = tmp_path / "IDAES_DATA" / "bin" / "ipopt"
    path.parent.mkdir(parents=True)
    path.symlink_to(IPOPT)
    return path


@pytest.fixture
def solver(request):
    """For `parametrize(..., indirect=["solver"])`."""
    if request.param == "ipopt-executable":
        request.getfixturevalue("ipopt_executable")
    return request.param


@pytest.fixture(autouse=True)
def only_the_bundled_exercises_and_formulations():
    registries = [(registry, dict(registry)) for registry in (DEFINED, FORMULATIONS)]
    yield
    for registry, before in registries:
        registry.clear()
        registry.update(before)


@pytest.fixture(autouse=True)
def closed_figures():
    """Matplotlib warns when more than 20 are open, which would fail whichever test came next."""
    yield
    plt.close("all")


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    """Paths are then short, so a test's own name cannot turn up in a message."""
    monkeypatch.chdir(tmp_path)
