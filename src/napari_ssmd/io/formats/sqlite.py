"""SQLite: ExportToDatabase, cytominer-database, or any single table. Always read-only."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.io.content import Content, Facts, Format, Part, Reading, Wanted
from napari_ssmd.io.formats import cellprofiler, compartments
from napari_ssmd.io.formats.base_object import base_compartment
from napari_ssmd.io.formats.compartments import IMAGE_KEYS, OBJECT, OWN_NUMBER, Batch
from napari_ssmd.io.refusals import damaged_file
from napari_ssmd.io.spill import Replay
from napari_ssmd.notices import Setting
from napari_ssmd.table.features import reason_by_name
from napari_ssmd.table.source import rows_per_piece

Schema = dict[str, list[str]]
PIECE_DIVISOR = 4  # rows arrive as Python objects, which are several times larger than floats
# A rule of thumb. SQLite limits the parameters of a query, and each query scans its range anew.
MOST_IMAGES_PER_QUERY = 500
COMBINED = "Object"  # the table that has every compartment side by side
_GAP_TEXTS = ["nan", "NaN", "", "inf", "-inf"]


class RowidSpan(NamedTuple):
    """The first and last rowid of an image's objects, and their number."""

    first: int
    last: int
    rows: int


Image = tuple[object, ...]
Spans = dict[Image, RowidSpan]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _select(table: str, columns: list[str]) -> str:
    return f"SELECT {', '.join(map(_quoted, columns))} FROM {_quoted(table)}"


def file_uri(path: PurePath) -> str:
    """SQLite refuses the host that `as_uri` makes of a Windows share, so it stays in the path."""
    text = path.as_posix()
    return "file://" + quote(text if text.startswith("/") else f"/{text}", safe="/:")


@contextmanager
def _connected(path: Path) -> Iterator[sqlite3.Connection]:
    address = f"{file_uri(path.resolve())}?mode=ro"
    # Without a journal nothing is being written, and `immutable` then leaves no files beside it.
    if not any(Path(f"{path}-{kind}").exists() for kind in ("wal", "journal")):
        address += "&immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
            yield database
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise damaged_file(path, error) from error
        raise InputError(
            f"Cannot read the database {path}: {error}. Close programs that write to it, or copy "
            "it to a local disk."
        ) from error


def _open(part: Part, reading: Reading) -> Content:
    path = part.path
    with _connected(path) as database:
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        schema = {
            name: [row[1] for row in database.execute(f"PRAGMA table_info({_quoted(name)})")]
            for (name,) in names
            if not name.startswith("sqlite_")
        }
    sheet = reading.options.sheet
    chosen = sheet if sheet in _object_names(schema) else None
    main, objects = _layout(schema, None if chosen else sheet, path)
    if not objects:
        rows = Replay(partial(_rows, path, main, schema[main]), reading.spill)
        return _with_numbers(Content.of(rows, Facts()), reading)
    if "ImageNumber" not in schema[main]:
        raise cellprofiler.no_image_number(f"The table {main} of {path}")
    lent = [name for name in schema[main] if cellprofiler.is_image_annotation(name)]
    images = pd.concat(_rows(path, main, lent), ignore_index=True)
    batches = Replay(partial(_batches, path, schema, objects, chosen), reading.spill)
    for _ in batches:
        reading.step(0)
    if COMBINED in objects:
        cells = compartments.realigned(Content([partial(_combined, batches)]), path.name, chosen)
    else:
        cells = compartments.joined(partial(_every_batch, batches), Facts(), path.name, chosen)
    annotated = Content([partial(_annotated, cells, images, path.name)], cells.facts)
    return _with_numbers(annotated, reading)


SQLITE = Format("SQLite", _open, (b"SQLite format 3",), (".sqlite", ".sqlite3", ".db"), True)


def _image_tables(schema: Schema) -> list[str]:
    return [
        name for name in schema if name.lower().endswith("per_image") or name.lower() == "image"
    ]


def _object_tables(schema: Schema, images: str) -> dict[str, str]:
    prefix = images[: -len("image")]
    objects = {
        table[len(prefix) :]: table
        for table, columns in schema.items()
        if table.startswith(prefix) and table != images and "ImageNumber" in columns
        if OBJECT in columns or table[len(prefix) :] + OWN_NUMBER in columns
    }
    return {COMBINED: objects[COMBINED]} if COMBINED in objects else objects


def _object_names(schema: Schema) -> list[str]:
    """The kinds of object in a database of one run."""
    images = _image_tables(schema)
    objects = _object_tables(schema, images[0]) if len(images) == 1 else {}
    if COMBINED not in objects:
        return list(objects)
    return compartments.compartments_among(schema[objects[COMBINED]])


def _layout(schema: Schema, wanted: str | None, path: Path) -> tuple[str, dict[str, str]]:
    """The image table and each object's table; or a plain table and no objects."""
    images = _image_tables(schema)
    if wanted is not None and wanted not in schema:
        known = dict.fromkeys([*_object_names(schema), *schema])
        raise InputError(f"{path} has no table {wanted!r}. {suggestion(wanted, known)}")
    choices = [wanted] if wanted else images or list(schema)
    if len(choices) != 1:
        raise InputError(
            f"{path} holds the tables {listing(choices) or 'none'}. Choose one.", Setting("sheet")
        )
    if choices[0] not in images:
        return choices[0], {}
    return choices[0], _object_tables(schema, choices[0])


def _piece_rows(columns: int) -> int:
    return max(rows_per_piece(columns) // PIECE_DIVISOR, 1)


def _rows(path: Path, table: str, columns: list[str]) -> Iterator[pd.DataFrame]:
    size = _piece_rows(len(columns))
    with _connected(path) as database:
        cursor = database.execute(_select(table, columns))
        yield pd.DataFrame.from_records(cursor.fetchmany(size), columns=columns)
        while rows := cursor.fetchmany(size):
            yield pd.DataFrame.from_records(rows, columns=columns)


def _batches(
    path: Path, schema: Schema, objects: dict[str, str], chosen: str | None
) -> Iterator[Batch]:
    """Whole images at a time. Their row ranges are found once, so no query scans a whole table."""
    keys = [key for key in IMAGE_KEYS if all(key in schema[table] for table in objects.values())]
    size = _piece_rows(sum(len(schema[table]) for table in objects.values()))
    with _connected(path) as database:
        spans = {name: _spans(database, table, keys) for name, table in objects.items()}
        sizes = {name: sum(span.rows for span in spans[name].values()) for name in spans}
        base = chosen if chosen in sizes else base_compartment(sizes)

        for images in _runs_of_images(spans[base], size):
            batch = {}
            for name, table in objects.items():
                present = {image: spans[name][image] for image in images if image in spans[name]}
                frame = _fetch(database, table, schema[table], keys, present)
                batch[name] = frame if name == COMBINED else cellprofiler.with_prefix(frame, name)
            yield batch


def _spans(database: sqlite3.Connection, table: str, keys: list[str]) -> Spans:
    grouping = ", ".join(map(_quoted, keys))
    found = database.execute(
        f"SELECT min(rowid), max(rowid), count(*), {grouping} FROM {_quoted(table)} "
        f"GROUP BY {grouping} ORDER BY 1"
    )
    return {tuple(image): RowidSpan(first, last, rows) for first, last, rows, *image in found}


def _runs_of_images(spans: Spans, size: int) -> Iterator[list[Image]]:
    """A run ends only where no image's rows go on, so that rows keep their order."""
    images: list[Image] = []
    rows = reached = 0
    for image, span in spans.items():
        if rows >= size and span.first > reached:
            yield images
            images, rows = [], 0
        images.append(image)
        rows, reached = rows + span.rows, max(reached, span.last)
    if images:
        yield images


def _fetch(
    database: sqlite3.Connection, table: str, columns: list[str], keys: list[str], spans: Spans
) -> pd.DataFrame:
    images = list(spans)
    rows: list[tuple[object, ...]] = []
    for start in range(0, len(images), MOST_IMAGES_PER_QUERY):
        queried = images[start : start + MOST_IMAGES_PER_QUERY]
        marks = ", ".join([f"({', '.join('?' * len(keys))})"] * len(queried))
        query = (
            f"SELECT rowid, {', '.join(map(_quoted, columns))} FROM {_quoted(table)} WHERE rowid "
            f"BETWEEN ? AND ? AND ({', '.join(map(_quoted, keys))}) IN (VALUES {marks})"
        )
        first = min(spans[image].first for image in queried)
        last = max(spans[image].last for image in queried)
        rows += database.execute(query, [first, last, *(key for image in queried for key in image)])
    rows.sort(key=itemgetter(0))
    return pd.DataFrame.from_records([row[1:] for row in rows], columns=columns)


def _every_batch(batches: Iterable[Batch], wanted: Wanted) -> Iterable[Batch]:
    return batches


def _combined(batches: Iterable[Batch], wanted: Wanted) -> Iterator[pd.DataFrame]:
    return (batch[COMBINED] for batch in batches)


def _annotated(
    cells: Content, images: pd.DataFrame, where: str, wanted: Wanted
) -> Iterator[pd.DataFrame]:
    for piece in cells.pieces(wanted):
        yield cellprofiler.with_image_annotations(piece, images, where)


def _with_numbers(content: Content, reading: Reading) -> Content:
    """SQLite has no NaN, so writers leave NULL or the text 'nan' among numbers."""
    numbers: Counter[str] = Counter()
    words: Counter[str] = Counter()
    texts: Counter[str] = Counter()
    for piece in content.pieces():
        reading.step(0)
        for name, kind in piece.dtypes.items():
            if kind.kind in "fiu":
                numbers[name] += len(piece)
                continue
            is_text = piece[name].map(type).isin([str, bytes])
            numbers[name] += int((piece[name].notna() & ~is_text).sum())
            texts[name] += int(is_text.sum())
            words[name] += int((~piece[name][is_text].isin(_GAP_TEXTS)).sum())
    numeric = {
        name
        for name in texts
        if not texts[name] or (reason_by_name(name) is None and words[name] <= numbers[name])
    }
    return Content([partial(_converted, content, numeric)], content.facts)


def _converted(content: Content, numeric: set[str], wanted: Wanted) -> Iterator[pd.DataFrame]:
    for piece in content.pieces(wanted):
        names = [name for name in piece.columns if name in numeric]
        yield piece.assign(**{name: pd.to_numeric(piece[name], errors="coerce") for name in names})
