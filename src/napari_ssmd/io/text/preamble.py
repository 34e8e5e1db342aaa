"""The lines of keys and values that instruments write above their data."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence

from napari_ssmd.io.text.numbers import as_typed, clean, is_gap_word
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
    for row in rows:
        cells = [cell for cell in row if cell]
        pair = cells if len(cells) > 1 else re.split(r"\s*[:=\t]\s*", "".join(cells), maxsplit=1)
        # A line may go on with further keys, as Incucyte's "Time Stamp: … Elapsed: 12 hours".
        for at, (key, given) in enumerate(itertools.pairwise(pair)):
            value = as_typed(clean(given.lstrip(":=")))
            if (not at or key.endswith(":")) and value and not is_gap_word(value):
                entries[plain_name(key)] = value
    return entries


def plate_name(entries: Mapping[str, str]) -> str | None:
    """Plate readers also write the kind of plate under "Plate", which would merge all plates."""
    names = {key: entries[key] for key in PLATE_KEYS if key in entries}
    if _KIND_OF_PLATE.search(names.get("plate", "")):
        del names["plate"]
    return next(iter(names.values()), None)
