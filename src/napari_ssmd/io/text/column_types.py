"""From cells of text to typed columns, without turning a name into a number or a gap."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from napari_ssmd.errors import InputError
from napari_ssmd.table.columns import plain_name, words

_SPACE = " \t\r\n\u00a0\u202f\ufeff\u200b"
_NO_VALUE = re.compile(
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
_ALWAYS_TEXT = re.compile(
    r"(assay)?(plate|barcode|well)(name|id|barcode|label|position|mapname|no|number)?|tablenumber"
)
_NAMES_THINGS = re.compile(
    r"(^|_)(treatment|compound|group|condition|controls?|sample|gene|drug|sirna|pair|type|name|id)$"
)
_GUARDED = re.compile(r"""^(?:'(?=[=+@-])(.*)|="(.*)")$""", re.S)


def clean(cell: str) -> str:
    """Without padding, and without the guards that keep text from becoming a formula."""
    cell = cell.strip(_SPACE)
    if len(cell) > 1 and cell[0] == cell[-1] == '"':  # quotes that padding hid from the parser
        cell = cell[1:-1].strip(_SPACE)
    guarded = _GUARDED.match(cell)
    return (guarded[1] or guarded[2] or "") if guarded else cell


def _bare(cell: str) -> str:
    if not cell.isascii():  # full-width digits, but not superscripts, are digits
        cell = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    return _GROUPING.sub("", cell.replace("−", "-").removesuffix("%").rstrip(_SPACE).lstrip("'"))


def possible_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: '.', ',', both or neither."""
    bare = _bare(cell)
    return "".join(mark for mark, pattern in _SPELLED.items() if pattern.fullmatch(bare))


def is_gap_word(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell) or _INFINITY.fullmatch(cell))


def is_name_column(name: str) -> bool:
    """Such columns are parsed as text first, so that 001 and 1E5 survive."""
    return bool(_ALWAYS_TEXT.fullmatch(plain_name(name)) or _NAMES_THINGS.search(words(name)))


def has_leading_zeros(cells: Iterable[str]) -> bool:
    given = [cell for cell in cells if cell]
    return all(map(str.isdigit, given)) and any(len(c) > 1 and c[0] == "0" for c in given)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells prove, or None if none does: 1,234 proves nothing."""
    proofs = Counter(marks for cell in cells if len(marks := possible_marks(cell)) == 1)
    return proofs.most_common(1)[0][0] if proofs else None


def _number(cell: str, mark: str | None) -> float | None:
    """None for words. Raises LookupError for a number that needs a mark and has none."""
    marks, bare = possible_marks(cell), _bare(cell)
    if not marks:
        return float(bare.replace("∞", "inf")) if _INFINITY.fullmatch(bare) else None
    if len(marks) == 2 and mark is None and "," in bare:
        raise LookupError(cell)
    if (marks if len(marks) == 1 else mark) == ",":
        return float(bare.replace(".", "").replace(",", "."))
    return float(bare.replace(",", ""))


def typed(
    column: pa.ChunkedArray, name: str, mark: str | None, where: object, forced: bool = False
) -> tuple[pd.Series, list[str]]:
    """Numbers where the column holds them, else text; and the words that became gaps."""
    encoded = column.combine_chunks().dictionary_encode()
    codes, distinct = encoded.indices.to_numpy(), encoded.dictionary
    counts = np.bincount(codes, minlength=len(distinct))

    def as_text(cells: list[str]) -> tuple[pd.Series, list[str]]:
        return pd.Series(np.array([cell or None for cell in cells], object)[codes]), []

    if is_name_column(name):
        cells = [clean(cell) for cell in distinct.to_pylist()]
        is_plain = all(re.fullmatch(r"(-?(0|[1-9]\d{0,14})([.,]\d+)?)?", cell) for cell in cells)
        if not is_plain or not any(cells) or _ALWAYS_TEXT.fullmatch(plain_name(name)):
            return as_text(cells)
    # Arrow converts the plain numbers, which are nearly all; Python sees only the rest.
    own = re.escape(mark or ".")
    is_plain = pc.match_substring_regex(distinct, rf"^-?(0|[1-9]\d*)({own}\d+)?([eE][+-]?\d+)?$")
    plain = is_plain.to_numpy(zero_copy_only=False)
    values = np.full(len(distinct), np.nan)
    values[plain] = pc.replace_substring(distinct.filter(is_plain), ",", ".").cast(pa.float64())
    others = {at: clean(distinct[at].as_py()) for at in np.flatnonzero(~plain).tolist()}
    sample = [clean(cell) for cell in distinct[:2000].to_pylist()]
    if has_leading_zeros([*sample, *others.values()]):
        return as_text([clean(cell) for cell in distinct.to_pylist()])
    own_mark = mark if forced else decimal_mark(sample) or mark
    if own_mark != mark and "," in (own_mark, mark):
        others = dict(enumerate(map(clean, distinct.to_pylist())))
    found = {}
    for at, cell in others.items():
        try:
            number = _number(cell, own_mark)
        except LookupError as error:
            raise InputError(
                f"In {where}, {cell!r} in column {name!r} could have a decimal comma or a "
                "thousands comma, and no other value settles it. Give --decimal , or --decimal ."
            ) from error
        values[at] = np.nan if number is None else number
        if number is None and cell:
            found[at] = cell

    numbers = values[~np.isnan(values)]
    numeric_rows, word_rows = counts[~np.isnan(values)].sum(), counts[list(found)].sum()
    is_measured = numeric_rows >= 4 * word_rows and 2 * len(numbers) > min(numeric_rows, 100)
    are_gaps = all(map(_NO_VALUE.fullmatch, found.values())) and (len(numbers) or len(found) <= 1)
    if not are_gaps and not (is_measured and (numbers % 1).any()):
        cells = [clean(cell) for cell in distinct.to_pylist()]
        if numeric_rows >= word_rows:  # doses beside DMSO, say: keep both, numbers spelled plainly
            cells = [c if np.isnan(v) else f"{v:.15g}" for c, v in zip(cells, values, strict=True)]
        return as_text(cells)
    is_whole = (
        len(numbers) == len(values) and (np.abs(values) < 2**53).all() and not (values % 1).any()
    )
    return pd.Series(values[codes], dtype=np.int64 if is_whole else float), list(found.values())
