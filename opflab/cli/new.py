"""`opflab new`"""

from argparse import Namespace

from opflab.errors import CaseError
from opflab.io.saving import as_sheets
from opflab.io.template import template
from opflab.io.writing import is_taken, path_to_write, write_files


def run(arguments: Namespace) -> None:
    path = path_to_write(arguments.path)
    if is_taken(path):
        raise CaseError(f"{path} is there already. Choose a new name.")
    if path.suffix.lower() not in ("", ".xlsx") and not path.is_dir():
        raise CaseError(f"{path}: name a workbook, ending in .xlsx, or a folder for CSV files, with no suffix")
    write_files(as_sheets(path, template()))
    print(f'Wrote {path}. Edit it, and then: opflab solve "{path.absolute()}" --model ac')
