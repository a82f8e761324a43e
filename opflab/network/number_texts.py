"""Numbers as they are typed in any country. "1,500" is read only where the other numbers show what the comma means."""

import re
from collections.abc import Iterable

DASHES = "\u2212\u2013\u2011\u2012\uff0d"  # that are typed for a minus sign
SIGNS = str.maketrans(dict.fromkeys(DASHES, "-") | dict.fromkeys("\u00a0\u202f\u2009'\u2019", " "))
INFINITE = dict.fromkeys(("inf", "+inf", "infinity", "∞", "no limit", "unlimited"), float("inf"))
INFINITE |= dict.fromkeys(("-inf", "-infinity", "-∞"), -float("inf"))
WHOLE = re.compile(r"[-+]?[0-9]+([eE][-+]?[0-9]+)?")
EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])([0-9]*|[1-9][0-9]{{0,2}}(([ {other}])[0-9]{{2,3}})*[ {other}][0-9]{{3}})"
        rf"([{mark}][0-9]*)?([eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def marks_shown(texts: Iterable[str], *, are_small: bool) -> set[str]:
    """The decimal marks that these numbers can only be read with. Numbers that `are_small` have no thousands."""
    marks = set()
    for text in texts:
        if len(text) < 50 and ("." in text or "," in text):
            text = text.translate(SIGNS)
            fitting = [mark for mark, pattern in WITH_MARK.items() if pattern.fullmatch(text)]
            if len(fitting) == 1 or (fitting and are_small):
                marks.add(fitting[0] if len(fitting) == 1 else text[-4])
    return marks


def to_number(text: str, mark: str | None) -> float:
    """`mark` is the decimal mark of the file, if it is known."""
    plain = text.translate(SIGNS).strip()
    if len(plain) > 400:
        raise ValueError("is too long to be a number")
    if WHOLE.fullmatch(plain):
        return float(plain)
    if not EITHER.fullmatch(plain):
        mark = next((mark for mark, pattern in WITH_MARK.items() if pattern.fullmatch(plain)), None)
    elif mark is None:
        raise ValueError(
            f"is {text!r}, which could be {plain.replace(',', '.')} or {plain[:-4]}{plain[-3:]}. "
            "Write it without a thousands separator, or with more or fewer than three decimals"
        )
    if mark:
        return float(plain.replace(" ", "").replace("," if mark == "." else ".", "").replace(mark, "."))
    if plain.lower() in INFINITE:
        return INFINITE[plain.lower()]
    raise ValueError(f"is {text[:60]!r}, which is not a number")
