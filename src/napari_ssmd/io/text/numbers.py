"""What a single cell of text says: a number, a gap or a word."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_SPACE = " \t\r\n\u00a0\u202f\ufeff\u200b"
NO_VALUE = re.compile(
    r"n/?a|n\.?[ad]\.?|nan|null|none|nil|missing|undefined|err(or)?|over(flow)?|ovrflw|under"
    r"|saturated|#.*|[-–—.?*]+|-?1[.,]#(ind|qnan|inf)\d*|<na>|\\n",
    re.I,
)
_INFINITY = re.compile(r"[+-]?(inf(inity)?|∞)", re.I)
_SPELLED = {
    ".": re.compile(
        r"[+-]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.I | re.A
    ),
    ",": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)(e[+-]?\d+)?", re.I | re.A),
}
_GROUPING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(\D|$))")
_PADDED = re.compile(r"-?\d+\.\d{3}0e0")
_CLONE = re.compile(r"\d{1,2}E\d{1,2}")
_GUARDED = re.compile(r"""^(?:'(?=[=+@-])(.*)|="(.*)")$""", re.S)


def clean(cell: str) -> str:
    """Without padding, and without the guards that keep text from becoming a formula."""
    cell = cell.strip(_SPACE)
    if len(cell) > 1 and cell[0] == cell[-1] == '"':  # quotes that padding hid from the parser
        cell = cell[1:-1].strip(_SPACE)
    guarded = _GUARDED.match(cell)
    return (guarded[1] or guarded[2] or "") if guarded else cell


def as_typed(cell: str) -> str:
    """Without the padding that tells a workbook's 1.041 from a group of thousands."""
    return cell[:-3] if _PADDED.fullmatch(cell) else cell


def are_clone_names(cells: Iterable[str]) -> bool:
    """Such as 9E10 and 4E2. Programs write a sign or a point in a power of ten."""
    given = [cell for cell in cells if cell]
    return any(map(_CLONE.fullmatch, given)) and not any("." in c or "," in c for c in given)


def _bare(cell: str) -> str:
    if not cell.isascii():  # full-width digits, but not superscripts, are digits
        cell = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    return _GROUPING.sub("", cell.replace("−", "-").removesuffix("%").rstrip(_SPACE).lstrip("'"))


def possible_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: '.', ',', both or neither."""
    bare = _bare(cell)
    return "".join(mark for mark, pattern in _SPELLED.items() if pattern.fullmatch(bare))


def is_gap_word(cell: str) -> bool:
    return bool(NO_VALUE.fullmatch(cell) or _INFINITY.fullmatch(cell))


def has_leading_zeros(cells: Iterable[str]) -> bool:
    given = [cell for cell in cells if cell]
    return all(map(str.isdigit, given)) and any(len(c) > 1 and c[0] == "0" for c in given)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells prove, or None if none does: 1,234 proves nothing."""
    proofs = Counter(marks for cell in cells if len(marks := possible_marks(cell)) == 1)
    return proofs.most_common(1)[0][0] if proofs else None


def needs_a_mark(cell: str) -> bool:
    """Whether the cell could have a decimal comma or a thousands comma."""
    return "," in cell and len(possible_marks(cell)) == 2


def number_in(cell: str, mark: str | None) -> float | None:
    """None for words. `mark` settles a cell that is a number under either decimal mark."""
    marks, bare = possible_marks(cell), _bare(cell)
    if not marks:
        return float(bare.replace("∞", "inf")) if _INFINITY.fullmatch(bare) else None
    if (marks if len(marks) == 1 else mark) == ",":
        return float(bare.replace(".", "").replace(",", "."))
    return float(bare.replace(",", ""))
