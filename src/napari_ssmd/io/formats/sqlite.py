"""SQLite: ExportToDatabase, cytominer-database, or any single table. Always read-only."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

import pandas as pd

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.io.formats import cellprofiler
from napari_ssmd.io.formats.cellprofiler import IMAGE_KEYS, OBJECT
from napari_ssmd.table.features import holds_numbers, reason_by_name
from napari_ssmd.table.source import rows_per_piece

Schema = dict[str, list[str]]
PIECE_DIVISOR = 4  # rows arrive as Python objects, which are several times larger than floats
MOST_IMAGES_PER_PIECE = 500


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def read_database(
    path: Path, wanted: str | None, skip: Collection[str] = ()
) -> Iterator[pd.DataFrame]:
    # Without a journal nothing is being written, and `immutable` then leaves no files beside it.
    is_settled = not any(Path(f"{path}-{kind}").exists() for kind in ("wal", "journal"))
    address = f"{path.resolve().as_uri()}?mode=ro" + "&immutable=1" * is_settled
    try:
        with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
            names = database.execute(
                "SELECT name FROM sqlite_master WHERE type = 'table'"
            ).fetchall()
            schema = {
                name: [row[1] for row in database.execute(f"PRAGMA table_info({_quoted(name)})")]
                for (name,) in names
                if not name.startswith("sqlite_")
            }
            image, objects = _layout(schema, wanted, path)
            schema = {
                table: [c for c in columns if c not in skip] for table, columns in schema.items()
            }
            if objects:
                yield from _cells(database, schema, image, objects, path.name)
            else:
                cursor = database.execute(_select(image, schema[image]))
                while rows := cursor.fetchmany(rows_per_piece(len(schema[image])) // PIECE_DIVISOR):
                    yield _frame(rows, schema[image])
    except sqlite3.Error as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy or export it again."
        ) from error


def _layout(schema: Schema, wanted: str | None, path: Path) -> tuple[str, dict[str, str]]:
    """The image table and each object's table; or a plain table and no objects."""
    images = [
        name for name in schema if name.lower().endswith("per_image") or name.lower() == "image"
    ]
    if wanted is not None and wanted not in schema:
        raise InputError(f"{path} has no table {wanted!r}. {suggestion(wanted, schema)}")
    choices = [wanted] if wanted else images or list(schema)
    if len(choices) != 1:
        raise InputError(
            f"{path} holds the tables {listing(choices) or 'none'}. Choose one with --sheet."
        )
    if choices[0] not in images:
        return choices[0], {}
    prefix = choices[0][: -len("image")]
    objects = {
        table[len(prefix) :]: table
        for table, columns in schema.items()
        if table.startswith(prefix) and table != choices[0] and "ImageNumber" in columns
        if OBJECT in columns or f"{table[len(prefix) :]}_Number_Object_Number" in columns
    }
    return choices[0], {"Object": objects["Object"]} if "Object" in objects else objects


def _select(table: str, columns: list[str]) -> str:
    return f"SELECT {', '.join(map(_quoted, columns))} FROM {_quoted(table)}"


def _frame(rows: list[tuple[object, ...]], columns: list[str]) -> pd.DataFrame:
    """SQLite has no NaN, so writers leave NULL or the text 'nan' among numbers."""
    table = pd.DataFrame.from_records(rows, columns=columns)
    for name in table.columns[[kind.kind not in "fiu" for kind in table.dtypes]]:
        column = table[name]
        is_text = column.map(type).eq(str)
        is_blank = column[is_text].isin(["nan", "NaN", "", "inf", "-inf"]).all()
        if reason_by_name(name) is None and (
            is_blank or (not is_text.all() and holds_numbers(column))
        ):
            table[name] = pd.to_numeric(column, errors="coerce")
    return table


def _cells(
    database: sqlite3.Connection, schema: Schema, image: str, objects: dict[str, str], where: str
) -> Iterator[pd.DataFrame]:
    """Whole images at a time. Their row ranges are found once, so no query scans a whole table."""
    lent = [name for name in schema[image] if cellprofiler.is_image_annotation(name)]
    images = _frame(database.execute(_select(image, lent)).fetchall(), lent)
    keys = [key for key in IMAGE_KEYS if all(key in schema[table] for table in objects.values())]
    grouping = ", ".join(map(_quoted, keys))
    spans = {
        name: {
            tuple(key): (first, last, count)
            for first, last, count, *key in database.execute(
                f"SELECT min(rowid), max(rowid), count(*), {grouping} FROM {_quoted(table)} "
                f"GROUP BY {grouping} ORDER BY 1"
            )
        }
        for name, table in objects.items()
    }
    base = cellprofiler.base_compartment(
        {n: sum(s[2] for s in own.values()) for n, own in spans.items()}
    )
    size = rows_per_piece(sum(len(schema[table]) for table in objects.values())) // PIECE_DIVISOR

    def fetch(name: str, batch: list[tuple[object, ...]]) -> pd.DataFrame:
        table, own = objects[name], [spans[name][key] for key in batch if key in spans[name]]
        marks = ", ".join([f"({', '.join('?' * len(keys))})"] * len(batch))
        query = (
            f"{_select(table, schema[table])} WHERE rowid BETWEEN ? AND ? AND ({grouping}) IN "
            f"(VALUES {marks}) ORDER BY rowid"
        )
        limits = min((s[0] for s in own), default=1), max((s[1] for s in own), default=0)
        rows = database.execute(
            query, [*limits, *(part for key in batch for part in key)]
        ).fetchall()
        frame = _frame(rows, schema[table])
        return (
            cellprofiler.realigned(frame, where)
            if name == "Object"
            else cellprofiler.with_prefix(frame, name)
        )

    batch, rows = [], 0
    for done, (key, (_, _, count)) in enumerate(spans[base].items(), 1):
        batch.append(key)
        rows += count
        if rows >= size or len(batch) == MOST_IMAGES_PER_PIECE or done == len(spans[base]):
            cells = cellprofiler.join_compartments(
                {name: fetch(name, batch) for name in objects}, where
            )
            yield cellprofiler.with_image_annotations(cells, images, where)
            batch, rows = [], 0
