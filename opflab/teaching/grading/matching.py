"""Matches submissions to the students of a class list."""

from collections import Counter

from opflab.teaching.exercises.variants import PLACEHOLDER, student_key
from opflab.teaching.grading.batch import Row
from opflab.teaching.grading.class_lists import Student, normalised, words_in
from opflab.teaching.grading.marking import Outcome
from opflab.teaching.grading.submissions import Submission


def match_to_class_list(rows: list[Row], students: list[Student]) -> list[Row]:
    """Gives each row its student, and adds a row for each student who handed in nothing."""
    for row in rows:
        assert row.submission is not None
        typed_id = row.outcome.student_id
        row.student_index = _find_student(row.submission, typed_id, students)
        if row.student_index is None:
            row.submission.notes.append("It matches nobody in the class list.")
            continue
        student = students[row.student_index]
        row.name = student.name or row.name
        has_both_ids = typed_id and typed_id != PLACEHOLDER and student.student_id
        if has_both_ids and student_key(typed_id) != student_key(student.student_id):
            row.submission.notes.append(f"The class list has the id {student.student_id}.")

    rows_per_student = Counter(row.student_index for row in rows)
    for row in rows:
        if row.submission and row.student_index is not None and rows_per_student[row.student_index] > 1:
            row.submission.notes.append("This student has several rows, so the gradebook is left blank.")

    absent = [
        Row(None, Outcome(student.student_id or None, ["Nothing was handed in."], {}), index, student.name)
        for index, student in enumerate(students)
        if index not in rows_per_student
    ]
    return rows + absent


def _find_student(submission: Submission, typed_id: str | None, students: list[Student]) -> int | None:
    """The index of the one student who matches, or None.

    The number in Moodle or Canvas decides. Without one: an id in the file's name, then a name there, then the typed id.
    """
    if submission.lms_id and students[0].lms_id:
        return _only_match([student.lms_id == submission.lms_id for student in students])
    phrases = _phrases_in(submission.label)
    index = _only_match([normalised(student.student_id) in phrases for student in students])
    if index is None:
        index = _only_match([normalised(student.name) in phrases for student in students])
    if index is None and typed_id:
        index = _only_match([normalised(student.student_id) == normalised(typed_id) for student in students])
    return index


def _only_match(matches: list[bool]) -> int | None:
    return matches.index(True) if sum(matches) == 1 else None


def _phrases_in(label: str) -> set[str]:
    """Each run of neighbouring words, joined. So "hw1_Ann_Lee" has "annlee", and not "nnl"."""
    words = words_in(label)
    return {"".join(words[start:end]) for end in range(len(words) + 1) for start in range(end)}
