"""`opflab convert`"""

from argparse import Namespace
from pathlib import Path

from opflab.errors import CaseError
from opflab.io.cases import load_case
from opflab.io.saving import save
from opflab.io.writing import is_taken


def run(arguments: Namespace) -> None:
    path = Path(arguments.path).expanduser()
    if not arguments.force and is_taken(path):
        raise CaseError(f"{path} is there already. Add --force to replace it.")
    save(load_case(arguments.case), path)
    print(f"Wrote {path}")
