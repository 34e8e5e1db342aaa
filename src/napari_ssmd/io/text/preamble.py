"""The lines of keys and values that instruments write above their data."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from napari_ssmd.io.text.numbers import as_typed, clean, is_gap_word, possible_marks
from napari_ssmd.table.columns import plain_name
from napari_ssmd.table.instruments import INSTRUMENTS

# In order of preference, as `plain_name` spells them.
PLATE_KEYS = (
    *("barcode", "platebarcode", "platename"),
    *(key for instrument in INSTRUMENTS for key in instrument.plate_entries),
    *("plate", "plateid", "platte", "plaque", "id1"),
)
_NAMING = {key for instrument in INSTRUMENTS for key in instrument.measurement_entries}
# Opera writes the path of its raw data under Measurement, so that key comes last.
MEASUREMENT_KEYS = (
    *sorted(_NAMING - {"measurement"}),
    "feature",
    "readout",
    "label",
    "measurement",
)
_KIND_OF_PLATE = re.compile(
    r"\b(6|12|24|48|96|384|1536)[ -]?(well|flat|round)|bottom|polystyr|greiner|corning|costar|nunc",
    re.I,
)


def preamble_entries(rows: Iterable[Sequence[str]]) -> dict[str, str]:
    """By the `plain_name` of each key. An entry such as N/A says nothing."""
    entries = {}
    for key, given in _pairs(list(rows)):
        if (value := as_typed(clean(given.lstrip(":=")))) and not is_gap_word(value):
            entries[plain_name(key)] = value
    return entries


def _pairs(rows: list[Sequence[str]]) -> Iterator[tuple[str, str]]:
    """A value stands beside its key or, as EnVision and Kaleido write it, below."""
    while rows:
        row = rows.pop(0)
        if rows and _heads_values(row, rows[0]):
            yield from zip(row, rows.pop(0), strict=False)
            continue
        cells = [cell for cell in row if cell]
        pair = cells if len(cells) > 1 else re.split(r"\s*[:=\t]\s*", "".join(cells), maxsplit=1)
        # A line may go on with further keys, as Incucyte's "Time Stamp: … Elapsed: 12 hours".
        for at, (key, given) in enumerate(itertools.pairwise(pair)):
            if at == 0 or key.endswith(":"):
                yield key, given


def _heads_values(row: Sequence[str], below: Sequence[str]) -> bool:
    """More words in a row than a key and its value make, above a line with a number."""
    keys = list(itertools.takewhile(bool, row))
    are_words = all(key[0].isalpha() and not key.endswith(":") for key in keys)
    return len(keys) > 2 and are_words and any(map(possible_marks, filter(None, below)))


def plate_name(entries: Mapping[str, str]) -> str | None:
    """Plate readers also write the kind of plate under "Plate", which would merge all plates."""
    names = {key: entries[key] for key in PLATE_KEYS if key in entries}
    if _KIND_OF_PLATE.search(names.get("plate", "")):
        del names["plate"]
    return next(iter(names.values()), None)
