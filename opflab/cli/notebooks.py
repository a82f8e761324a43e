"""`opflab notebooks`"""

from argparse import Namespace
from pathlib import Path

from opflab.errors import CaseError
from opflab.io.limits import read_bytes
from opflab.io.writing import path_to_write, write_files
from opflab.teaching import handouts, sources


def run(arguments: Namespace) -> None:
    folder, given = path_to_write(arguments.folder), arguments.install_from
    wanted = handouts.requirement(given) if given else ""
    if arguments.source:
        how = {"with_solutions": arguments.solved, "with_setup": bool(wanted)}
        notebooks = {Path(path).stem: handouts.from_source(Path(path), **how) for path in arguments.source}
    else:
        notebooks = {name: handouts.bundled(name, with_solutions=arguments.solved) for name in sources.names()}
    suffix = "_solved" if arguments.solved else ""
    files = {folder / f"{name}{suffix}.ipynb": handouts.as_bytes(one, wanted) for name, one in notebooks.items()}
    if wanted and "://" not in wanted:
        if not Path(given).is_file():
            raise CaseError(f"{given}: there is no such wheel. Make one with: pip wheel --no-deps .")
        files[folder / wanted] = read_bytes(Path(given))
    kept = [path for path in files if path.exists() or path.is_symlink()]
    write_files({path: content for path, content in files.items() if path not in kept})
    print(f"Wrote {len(files) - len(kept)} files to {folder}. Open them with: jupyter lab")
    for path in kept:
        print(f"Kept {path.name}, which was there already.")
