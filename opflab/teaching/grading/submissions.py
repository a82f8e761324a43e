"""Finds each student's submission in a folder, or in the zip that Moodle or Canvas gives."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from opflab.errors import CaseError, listing, warn
from opflab.teaching.grading.class_lists import Lms

MOODLE = re.compile(r"(?P<name>.*?)_(?P<lms_id>\d+)_assignsubmission_(file|onlinetext)_?(?P<file>.*)", re.DOTALL)
CANVAS = re.compile(r"(?P<name>[^_]*)_(?P<late>(?i:late)_)?(?P<lms_id>\d+)_(\d+|text|link)_?(?P<file>.*)", re.DOTALL)
SUPPORTING_SUFFIXES = (".py", ".csv", ".xlsx", ".m", ".mat")  # what a notebook may import or read
UNMARKED_SUFFIXES = (".txt", ".html", ".pdf", ".zip", ".json", ".docx")  # may have been handed in for a notebook
MAX_FILE_BYTES = 100 * 2**20
MAX_ZIP_BYTES = 4 * 2**30

Files = dict[PurePosixPath, Path]  # by their path inside the class's folder


@dataclass(eq=False)
class Submission:
    """The files that one student handed in."""

    label: str  # its file or folder, as the instructor sees it
    name: str = ""
    lms: Lms | None = None
    lms_id: str = ""  # the student's number in Moodle or Canvas
    files: dict[str, Path] = field(default_factory=dict)  # under the names that the student gave them
    notes: list[str] = field(default_factory=list)

    @property
    def notebooks(self) -> list[Path]:
        return [path for name, path in self.files.items() if name.lower().endswith(".ipynb")]

    def supporting_files(self, notebook: Path) -> dict[str, Path]:
        """The files that a notebook may import or read, by their path from its folder."""
        folder = next(PurePosixPath(name).parent for name, path in self.files.items() if path == notebook)
        supporting = {}
        for name, path in self.files.items():
            if name.lower().endswith(SUPPORTING_SUFFIXES):
                given = PurePosixPath(name)
                relative = given.relative_to(folder) if given.is_relative_to(folder) else given.name
                supporting[str(relative)] = path
        return supporting


def find_submissions(folder_or_zip: Path, scratch: Path, ignored: Collection[Path]) -> list[Submission]:
    """All that was handed in. A zip is unpacked into `scratch`. `ignored` are the instructor's files and folders."""
    folder = _unzip(folder_or_zip, scratch / "class") if folder_or_zip.is_file() else folder_or_zip
    ignored = {path.resolve() for path in ignored}
    files = {
        name: path
        for name, path in _visible_files(folder).items()
        if ignored.isdisjoint([path.resolve(), *path.resolve().parents])
    }
    is_canvas = _is_from_canvas(files)
    from_lms, other_files = _group_by_lms_id(files, is_canvas=is_canvas)
    for submission in from_lms:
        _add_zipped_files(submission, scratch / submission.lms_id)
        if is_canvas:  # it adds -1 to the name of a file that is handed in again
            submission.files |= {re.sub(r"-\d+(?=\.py$)", "", name): path for name, path in submission.files.items()}
    submissions = [*from_lms, *_group_by_notebook(other_files)]
    if not submissions:
        raise CaseError(f"{folder_or_zip}: there are no notebooks here")
    return submissions


def _group_by_lms_id(files: Files, *, is_canvas: bool) -> tuple[list[Submission], Files]:
    """A submission for each student whom Moodle or Canvas has named in a path, and the files that are left."""
    by_id: dict[str, Submission] = {}
    other_files = {}
    for name, path in files.items():
        for depth, part in enumerate(name.parts, start=1):
            match = MOODLE.fullmatch(part) or (CANVAS.fullmatch(part) if is_canvas else None)
            if not match:
                continue
            lms = Lms.MOODLE if match.re is MOODLE else Lms.CANVAS
            submission = by_id.setdefault(match["lms_id"], Submission(str(name), match["name"], lms, match["lms_id"]))
            original_name = "/".join(filter(None, [match["file"], *name.parts[depth:]]))
            submission.files[original_name or part] = path
            if _is_notebook(name):
                submission.label = str(name)
            is_late = lms is Lms.CANVAS and match["late"]
            submission.notes = ["It was handed in late."] if is_late else []
            break
        else:
            other_files[name] = path
    return list(by_id.values()), other_files


def _is_notebook(name: PurePosixPath) -> bool:
    return name.suffix.lower() == ".ipynb"


def _is_from_canvas(files: Files) -> bool:
    """Whether Canvas named the notebooks.

    Names such as homework_1_4711_final look the same, and must not be taken for one student's. So the ids must differ.
    """
    matches = [CANVAS.fullmatch(name.name) for name in files if _is_notebook(name)]
    ids = {match["lms_id"] for match in matches if match}
    return all(matches) and len(ids) > len(matches) / 2


def _group_by_notebook(files: Files) -> list[Submission]:
    """Each notebook is one submission, and so is each folder that has none."""
    folders: dict[PurePosixPath, dict[str, Path]] = defaultdict(dict)
    for name, path in files.items():
        folders[name.parent][name.name] = path
    notebooks = [name for name in files if _is_notebook(name)]
    submissions = []
    for notebook in notebooks:
        neighbours = folders[notebook.parent]
        supporting = {name: path for name, path in neighbours.items() if name.lower().endswith(SUPPORTING_SUFFIXES)}
        submissions.append(Submission(str(notebook), files={notebook.name: files[notebook], **supporting}))
    for folder, contents in folders.items():
        if notebooks and not any(_belongs_with(folder, notebook) for notebook in notebooks):
            submissions.append(Submission(str(folder), files=contents))
    if unmarked := [name for name in folders[PurePosixPath()] if name.lower().endswith(UNMARKED_SUFFIXES)]:
        warn(f"Only .ipynb files are marked, and not {listing(unmarked, most=20)}.")
    return submissions


def _belongs_with(folder: PurePosixPath, notebook: PurePosixPath) -> bool:
    """Whether the folder holds the notebook, or is inside the notebook's own folder."""
    has_own_folder = bool(notebook.parent.parts)
    return notebook.is_relative_to(folder) or (has_own_folder and folder.is_relative_to(notebook.parent))


def _add_zipped_files(submission: Submission, scratch: Path) -> None:
    """Unpacks the zips that a student handed in."""
    zips = [path for name, path in submission.files.items() if name.lower().endswith(".zip")]
    for n, path in enumerate(zips):
        try:
            folder = _unzip(path, scratch / str(n))
        except CaseError:
            submission.notes.append("A zip in it cannot be opened.")
            continue
        submission.files |= {str(name): file for name, file in _visible_files(folder).items()}


def _unzip(path: Path, folder: Path) -> Path:
    """Unpacks a zip into `folder`. A file that cannot be unpacked is left empty, so its student gets a row."""
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError):
        raise CaseError(f"{path}: this is neither a folder nor a zip") from None
    with archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if sum(min(member.file_size, MAX_FILE_BYTES) for member in members) > MAX_ZIP_BYTES:
            raise CaseError(f"{path}: it holds more than {MAX_ZIP_BYTES >> 30} GB. Unpack it, and mark the folder.")
        folder.mkdir(parents=True)
        for member in members:
            parts = [re.sub(r'[:*?"<>|]', "-", part) for part in re.split(r"[/\\]", member.filename) if part.strip(".")]
            try:
                content = archive.read(member) if member.file_size <= MAX_FILE_BYTES else b""
            except (zipfile.BadZipFile, RuntimeError, NotImplementedError, zlib.error, EOFError):
                content = b""
            target = folder.joinpath(*parts)
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)
            except OSError as error:
                warn(f"{path}: {member.filename} cannot be unpacked: {error.strerror}.")
    return folder


def _visible_files(folder: Path) -> Files:
    inside = {PurePosixPath(path.relative_to(folder).as_posix()): path for path in sorted(folder.rglob("*"))}
    return {name: path for name, path in inside.items() if path.is_file() and not _is_hidden(name)}


def _is_hidden(name: PurePosixPath) -> bool:
    return any(part.startswith(".") or part in ("__MACOSX", "__pycache__") for part in name.parts)
