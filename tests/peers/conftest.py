"""Comparisons with the real pandapower and PyPSA. They are skipped without them, and `.ci/peers` installs them."""

from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    """Both tools give warnings of their own, and what opflab warns of is tested through `network.warnings`."""
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.filterwarnings("ignore"))
