"""Encodings and separators, which are found in one way for every kind of file."""

import csv
import io

import pytest

import opflab
from opflab.io.sheets.csv_files import as_csv
from opflab.io.text import decode, read_text, read_texts
from opflab.teaching.grading.class_lists import read_class_list

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def saved(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
@pytest.mark.parametrize("name", ["Liège", "Århus", "Tromsø", "Coruña", "Orléans", "€/MWh", "£/MWh", "mm²"])
def test_a_short_western_file_is_read_without_a_warning(tmp_path, name, encoding):
    """charset-normalizer's own first choice is wrong for most of these."""
    text = f"bus,vn_kv\n{name},0.4\nNA,0.4\n"
    assert read_text(saved(tmp_path / "buses.csv", text, encoding)) == text


def test_a_western_file_whose_bytes_are_also_utf_16(tmp_path):
    """charset-normalizer lists both under one match, whose text is that of UTF-16."""
    text = "bus\nµF,110"
    assert decode(text.encode("cp1252")) == (text, "cp1252")
    assert read_text(saved(tmp_path / "buses.csv", text, "cp1252")) == text


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "São João"),
        *[("cp1250", name) for name in ("Białystok", "Żary", "Łódź", "Łężyce", "Kroměříž, Piešťany")],
        *[("cp1251", name) for name in ("Харків", "ТЭЦ")],
    ],
)
def test_a_less_certain_code_page_is_named(tmp_path, page, name):
    text = f"bus,vn_kv\n{name},0.4\nNA,0.4\n"
    with pytest.warns(opflab.CaseWarning, match=page):
        assert read_text(saved(tmp_path / "buses.csv", text, page)) == text
    for encoding in UNICODE:
        assert read_text(saved(tmp_path / "buses.csv", text, encoding)) == text


def test_files_share_a_code_page_and_may_be_mixed_with_unicode(tmp_path):
    files = {"bus\nPoznań\nWrocław\n": "cp1250", "bus,p_mw\nPoznań,1\n": "cp1250", "bus,p_max_mw\nPoznań,2\n": "utf-8"}
    paths = [saved(tmp_path / f"{n}.csv", text, encoding) for n, (text, encoding) in enumerate(files.items())]
    with pytest.warns(opflab.CaseWarning, match="cp1250"):
        assert list(read_texts(paths).values()) == list(files)


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "euc_kr"])
def test_comments_in_an_unknown_encoding_do_not_stop_a_file(tmp_path, encoding):
    with pytest.warns(opflab.CaseWarning, match="save it as UTF-8"):
        text = read_text(saved(tmp_path / "case.m", "% 東京、北京\n" * 50 + "mpc.baseMVA = 100;\n", encoding))
    assert text.endswith("\nmpc.baseMVA = 100;\n")


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"bus,p_mw\n1,2\x000\n2,50\n", "not a text file"), (b"\xef\xbb\xbfbus\nLi\xe8ge\n", "starts as UTF-8")],
)
def test_a_damaged_file_is_refused(tmp_path, content, words):
    (tmp_path / "loads.csv").write_bytes(content)
    with pytest.raises(opflab.CaseError, match=words):
        read_text(tmp_path / "loads.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t")
def test_a_class_list_as_it_is_saved(tmp_path, separator, encoding):
    text = 'Power systems, autumn, group 2\r\n\r\nStudent ID|Name\r\n007|"Muñoz, Zoë"\r\n'.replace("|", separator)
    (student,) = read_class_list(saved(tmp_path / "list.csv", text, encoding)).students
    assert (student.student_id, student.name) == ("007", "Muñoz, Zoë")


def test_an_id_that_a_spreadsheet_gave_decimals(tmp_path):
    text = "Student,ID,SIS User ID,Section\nAnn,12.0,1001.0,A\n"
    (student,) = read_class_list(saved(tmp_path / "list.csv", text)).students
    assert (student.lms_id, student.student_id) == ("12", "1001")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("separator", ",;\t")
def test_a_file_under_another_name_is_recognised(tmp_path, separator, encoding):
    saved(tmp_path / "buses.csv", "bus\n1\n")
    saved(tmp_path / "extra.csv", f"Bus{separator}Size\n1{separator}50\n", encoding)
    with pytest.raises(opflab.CaseError, match="looks like part of the case"):
        opflab.load_case(tmp_path)


def test_written_cells_stay_whole_and_stay_text():
    content = as_csv([["a;=1", 'say "b", c', "=1+1", "d;"], [True, None, -1.5, -float("inf")]])
    assert content == b'"a;=1","say ""b"", c",\'=1+1,"d;"\nTRUE,,-1.5,\'-inf\n'
    assert next(csv.reader(io.StringIO(content.decode()))) == ["a;=1", 'say "b", c', "'=1+1", "d;"]
