"""Who handed in what: from a folder, or from the zip that Moodle or Canvas gives."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from opflab.errors import CaseError, listing, warn

MOODLE = re.compile(r"(?P<name>.*?)_(?P<number>\d+)_assignsubmission_(file|onlinetext)_?(?P<file>.*)", re.DOTALL)
CANVAS = re.compile(r"(?P<name>[^_]*)_(?P<late>(?i:late)_)?(?P<number>\d+)_(\d+|text|link)_?(?P<file>.*)", re.DOTALL)
USABLE = (".py", ".csv", ".xlsx", ".m", ".mat")  # what a notebook may import or read
OTHER_HAND_INS = (".txt", ".html", ".pdf", ".zip", ".json", ".docx")
LARGEST_FILE, LARGEST_ZIP = 100 * 2**20, 4 * 2**30


@dataclass(eq=False)
class Submission:
    label: str  # its file or folder, as the instructor sees it
    name: str = ""
    number: str = ""  # the student's number in Moodle or Canvas
    files: dict[str, Path] = field(default_factory=dict)  # under the names that the student gave them
    notes: list[str] = field(default_factory=list)

    @property
    def notebooks(self) -> list[Path]:
        return [path for name, path in self.files.items() if name.lower().endswith(".ipynb")]

    def beside(self, notebook: Path) -> dict[str, Path]:
        home = next(PurePosixPath(name).parent for name, path in self.files.items() if path == notebook)
        usable = {PurePosixPath(name): path for name, path in self.files.items() if name.lower().endswith(USABLE)}
        return {str(at.relative_to(home) if at.is_relative_to(home) else at.name): path for at, path in usable.items()}


def submissions_in(place: Path, scratch: Path, ignored: Collection[Path]) -> list[Submission]:
    """A zip is unpacked into `scratch`. `ignored` are the instructor's own files and folders."""
    folder = _unpacked(place, scratch / "class") if place.is_file() else place
    own = {path.resolve() for path in ignored}
    seen = _visible_files(folder)
    files = {name: path for name, path in seen.items() if own.isdisjoint([path.resolve(), *path.resolve().parents])}
    found: dict[str, Submission] = {}
    rest, is_canvas = {}, _is_from_canvas(files)
    for name, path in files.items():
        for n, part in enumerate(name.parts):
            if match := MOODLE.fullmatch(part) or (is_canvas and CANVAS.fullmatch(part)):
                one = found.setdefault(match["number"], Submission(str(name), match["name"], match["number"]))
                one.files["/".join(filter(None, [match["file"], *name.parts[n + 1 :]])) or part] = path
                one.label = str(name) if name.suffix.lower() == ".ipynb" else one.label
                one.notes[:] = ["It was handed in late."] * bool(match.groupdict().get("late"))
                break
        else:
            rest[name] = path
    for number, one in found.items():
        _open_archives(one, scratch / number)
        if is_canvas:  # it adds -1 to the name of a file that is handed in again
            one.files |= {re.sub(r"-\d+(?=\.py$)", "", name): path for name, path in one.files.items()}
    submissions = [*found.values(), *_by_notebook(rest)]
    if not submissions:
        raise CaseError(f"{place}: there are no notebooks here")
    return submissions


def _is_from_canvas(files: Collection[PurePosixPath]) -> bool:
    """Names such as homework_1_4711_final look the same, and must not be taken for one student's."""
    matches = [CANVAS.fullmatch(name.name) for name in files if name.suffix.lower() == ".ipynb"]
    numbers = {match["number"] for match in matches if match}
    return all(matches) and 2 * len(numbers) > len(matches) > 0


def _by_notebook(files: dict[PurePosixPath, Path]) -> list[Submission]:
    """Each notebook is one submission, and so is each folder that has none."""
    folders: dict[PurePosixPath, dict[str, Path]] = defaultdict(dict)
    for name, path in files.items():
        folders[name.parent][name.name] = path
    notebooks = [name for name in files if name.suffix.lower() == ".ipynb"]
    found = []
    for name in notebooks:
        others = {other: path for other, path in folders[name.parent].items() if other.lower().endswith(USABLE)}
        found.append(Submission(str(name), files={name.name: files[name], **others}))
    for folder, inside in folders.items() if notebooks else ():
        is_near = any(
            name.is_relative_to(folder) or (name.parent.parts and folder.is_relative_to(name.parent))
            for name in notebooks
        )
        if not is_near:
            found.append(Submission(str(folder), files=inside))
    if stray := [name for name in folders[PurePosixPath()] if name.lower().endswith(OTHER_HAND_INS)]:
        warn(f"Only .ipynb files are marked, and not {listing(stray, most=20)}.")
    return found


def _open_archives(submission: Submission, scratch: Path) -> None:
    for n, path in enumerate([path for name, path in submission.files.items() if name.lower().endswith(".zip")]):
        try:
            folder = _unpacked(path, scratch / str(n))
        except CaseError:
            submission.notes.append("A zip in it cannot be opened.")
            continue
        submission.files |= {str(name): file for name, file in _visible_files(folder).items()}


def _unpacked(path: Path, folder: Path) -> Path:
    """A file that cannot be unpacked is left empty, so that its student still gets a row."""
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError):
        raise CaseError(f"{path}: this is neither a folder nor a zip") from None
    with archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if sum(min(member.file_size, LARGEST_FILE) for member in members) > LARGEST_ZIP:
            raise CaseError(f"{path}: it holds more than {LARGEST_ZIP >> 30} GB. Unpack it, and mark the folder.")
        folder.mkdir(parents=True)
        for member in members:
            parts = [re.sub(r'[:*?"<>|]', "-", part) for part in re.split(r"[/\\]", member.filename) if part.strip(".")]
            try:
                content = archive.read(member) if member.file_size <= LARGEST_FILE else b""
            except (zipfile.BadZipFile, RuntimeError, NotImplementedError, zlib.error, EOFError):
                content = b""
            try:
                (target := folder.joinpath(*parts)).parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)
            except OSError as error:
                warn(f"{path}: {member.filename} cannot be unpacked: {error.strerror}.")
    return folder


def _visible_files(folder: Path) -> dict[PurePosixPath, Path]:
    inside = {PurePosixPath(path.relative_to(folder).as_posix()): path for path in sorted(folder.rglob("*"))}
    return {name: path for name, path in inside.items() if path.is_file() and not _is_hidden(name)}


def _is_hidden(name: PurePosixPath) -> bool:
    return any(part.startswith(".") or part in ("__MACOSX", "__pycache__") for part in name.parts)
