"""`opflab new`"""

from argparse import Namespace
from pathlib import Path

from opflab.errors import CaseError
from opflab.io.saving import write_sheets
from opflab.io.template import template
from opflab.io.writing import is_taken


def run(arguments: Namespace) -> None:
    path = Path(arguments.path).expanduser()
    if is_taken(path):
        raise CaseError(f"{path} is there already. Choose a new name.")
    if path.suffix.lower() not in ("", ".xlsx") and not path.is_dir():
        raise CaseError(f"{path}: name a workbook, ending in .xlsx, or a folder for CSV files, with no suffix")
    write_sheets(path, template())
    print(f'Wrote {path}. Edit it, and then: opflab solve "{path.absolute()}" --model ac')
