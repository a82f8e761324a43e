"""Sorts the lines of a RAW file into its sections and records. Every line ends up in one, or the file is refused."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from opflab.errors import CaseError
from opflab.io.formats.psse.layouts import SECTIONS, lines_of_record, order_of_sections
from opflab.io.formats.psse.records import Case, Record, fields_of, read_fields, read_number

VERSIONS = range(30, 36)
FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]+)|(?=,))\s*,?""")  # a slash starts a comment
END_OF_SECTION = re.compile(r"\s*0(?:[\s,]*(?:/.*)?|[\s,]+[A-Za-z].*)")
END_OF_FILE = re.compile(r"\s*Q[\s,]*(/.*)?", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    fields: list[str]


class Block(NamedTuple):
    lines: list[Line]
    comment: str  # on the line that ends it


def read_raw(text: str, place: str) -> Case:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    while lines and not lines[0][1].strip():
        lines.pop(0)
    header = _split(lines[0][1]) if lines else []
    if not header or header[0] not in ("0", "1", ""):
        raise CaseError(f"{place}: a RAW file of PSS/E starts with a line such as 0, 100.0, 33, and this one does not")
    change_code, base, revision = [*header, "", ""][:3]
    case = Case(read_number(base or 100, f"{place}: the base power SBASE"), is_change_case=change_code == "1")
    blocks = _blocks(lines[3:], place)  # two lines of titles follow the first
    if blocks and all(line.fields[0][:1].isalpha() for line in blocks[0].lines):
        blocks.pop(0)  # the system-wide data, which are settings of PSS/E's solver
    version = _version(revision, lines[0][1], blocks, place)
    for section, block in zip(_sections_of(blocks, version), blocks, strict=True):
        if block.lines and lines_of_record(section, version):
            case.records[section] += _records(section, block.lines, version, place)
        elif block.lines:
            first, last = block.lines[0].number, block.lines[-1].number
            size = f"line {first}" if first == last else f"lines {first} to {last}"
            case.unread.setdefault(section, f"from line {first}" if section == "sub" else size)
    return case


def _split(line: str) -> list[str]:
    """Commas or blanks separate the fields. Between two commas is a field that has its default."""
    fields, position = [], 0
    while match := FIELD.match(line, position):
        fields.append(match[1] or match[2] or match[3] or "")
        position = match.end()
    return fields


def _blocks(lines: list[tuple[int, str]], place: str) -> list[Block]:
    blocks: list[Block] = []
    current: list[Line] = []
    for number, line in lines:
        if END_OF_FILE.fullmatch(line):
            return [*blocks, Block(current, "")]
        if END_OF_SECTION.fullmatch(line):
            blocks.append(Block(current, line.lower()))
            current = []
        elif any(fields := _split(line)):
            current.append(Line(number, fields))
    if current or len(blocks) < 5:  # even the oldest version has five sections up to its transformers
        raise CaseError(f"{place}: it ends in the middle of its data, with no line Q. Has it been cut short?")
    return blocks


def _version(revision: str, header: str, blocks: list[Block], place: str) -> int:
    """Version 30 has no field for it, and 11 fields in a bus record."""
    named = re.search(r"PSS\S*E[- ](\d\d)", header, re.IGNORECASE)
    has_old_buses = bool(blocks and blocks[0].lines) and len(blocks[0].lines[0].fields) == 11
    guess = named[1] if named else 30 if has_old_buses else 33
    version = int(read_number(revision or 0, f"{place}: the version REV")) or int(guess)
    if version not in VERSIONS:
        raise CaseError(f"{place}: it is of PSS/E version {version}, and opflab reads 30 to 35")
    return version


def _sections_of(blocks: list[Block], version: int) -> list[str]:
    """The version gives their order. Some programs leave sections out, so comments count if they make sense."""
    begun = [None, *(_named_in(block.comment, r"begin(?:ning)?|start") for block in blocks)]
    names = [first or _named_in(block.comment, "end") for first, block in zip(begun, blocks, strict=False)]
    given = [name for name in names if name and name != "sub"]
    if len(set(given)) < len(given) or names[:1] not in ([None], ["bus"]):
        names = [None] * len(blocks)
    order = order_of_sections(version)
    sections: list[str] = []
    position = 0
    for name in names:
        sections.append(name or order[min(position, len(order) - 1)])  # the substation data has sections within it
        position = order.index(sections[-1]) + 1 if sections[-1] in order else position
    return sections


def _named_in(comment: str, word: str) -> str | None:
    for name, section in SECTIONS.items():
        if re.search(rf"\b(?:{word}) +(?:of +)?(?:{section.pattern})", comment):
            return name
    return None


def _records(section: str, lines: list[Line], version: int, place: str) -> Iterator[Record]:
    layouts_for = {windings: lines_of_record(section, version, windings) for windings in (2, 3)}
    start = 0
    while start < len(lines):
        first = lines[start]
        has_third_bus = any(field.strip("0.") for field in first.fields[2:3])
        layouts = layouts_for[3 if has_third_bus else 2]
        record: Record = {"where": f"{place}, line {first.number}"}
        if start + len(layouts) > len(lines):
            raise CaseError(f"{record['where']}: this {SECTIONS[section].title} record needs {len(layouts)} lines")
        if section == "fixshunt" and len(first.fields) > 6:  # a generator would pass for one
            raise CaseError(f"{record['where']}: this is too long for a fixed shunt record. Is that section missing?")
        for layout, line in zip(layouts, lines[start : start + len(layouts)], strict=True):
            given = {name: cell for (name, _), cell in zip(fields_of(layout), line.fields, strict=False)}
            record |= read_fields(given, layout, section, f"{place}, line {line.number}")
        start += len(layouts)
        yield record
