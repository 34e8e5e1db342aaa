"""CellProfiler's ExportToSpreadsheet: a table of images beside a table per kind of object."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from napari_ssmd.errors import InputError, listing
from napari_ssmd.io.content import Content, Facts, Format, Loaded, NotAlike, Part, Reading
from napari_ssmd.io.formats.compartments import (
    IMAGE_KEYS,
    OBJECT,
    OWN_NUMBER,
    compartments_among,
    joined,
    realigned,
)
from napari_ssmd.io.names.plates import stem
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.io.text.alike import read_alike
from napari_ssmd.io.text.decoding import TextFile
from napari_ssmd.io.text.delimited import open_delimited


def is_image_annotation(name: str) -> bool:
    """What an image's row lends to its cells. Its measurements would only mark the well."""
    return name in IMAGE_KEYS or bool(re.match(r"(Image_)?(Metadata|FileName)_", name))


def with_prefix(table: pd.DataFrame, compartment: str) -> pd.DataFrame:
    """Give measurements the object's name, and the table an ObjectNumber."""

    def prefixed(name: str) -> str:
        is_kept = name == OBJECT or is_image_annotation(name) or name.startswith(f"{compartment}_")
        return name if is_kept else f"{compartment}_{name}"

    table = table.rename(columns=prefixed)
    if OBJECT not in table:
        table = table.assign(**{OBJECT: table[compartment + OWN_NUMBER]})
    return table


def with_image_annotations(
    cells: pd.DataFrame, images: pd.DataFrame, where: object
) -> pd.DataFrame:
    keys = [key for key in IMAGE_KEYS if key in cells and key in images]
    index = pd.MultiIndex.from_frame(images[keys])
    if index.has_duplicates:
        raise InputError(
            f"An ImageNumber occurs twice in the image table of {where}. Keep each run in its own "
            "folder."
        )
    at = index.get_indexer(pd.MultiIndex.from_frame(cells[keys]))
    if (at < 0).any():
        raise InputError(
            f"The image table of {where} lacks ImageNumber "
            f"{listing(cells['ImageNumber'][at < 0].unique())}. "
            "Use image and object tables from the same run."
        )
    lent = [name for name in images.columns if is_image_annotation(name) and name not in cells]
    return pd.concat(
        [images[lent].iloc[at].reset_index(drop=True), cells.reset_index(drop=True)], axis=1
    )


def _run_name(part: Part) -> str:
    """The prefix that the files of one run share."""
    if part.image_table:
        return _run_prefix(part.image_table)
    first = stem(part.path)
    prefixes = (first[: at + 1] for at, letter in enumerate(first) if letter == "_")
    shared = (one for one in prefixes if all(stem(file).startswith(one) for file in part.paths))
    return max(shared, default="")


def _read(parts: Sequence[Part], options: ReadOptions) -> Loaded:
    """One run, or several with the same tables, as in a folder per site."""
    part = parts[0]
    if len({(one.prefixed, *(file.name for file in one.files)) for one in parts}) > 1:
        raise NotAlike
    run, where = _run_name(part), part.path.parent.name
    if len(parts) > 1:
        where += f" or the {len(parts) - 1:,} folders after it"
    tables, facts = {}, Facts()
    for at, path in enumerate(part.paths):
        name = stem(path).removeprefix(run)
        content = _table([one.paths[at] for one in parts], options)
        chosen = options.sheet if len(part.paths) == 1 else None
        table, table_facts = realigned(content, path.name, chosen).load()
        is_combined = bool(compartments_among(table.columns))
        tables[name] = with_prefix(table, name) if part.prefixed and not is_combined else table
        facts = facts.warned(*table_facts.warnings)
    if len(tables) == 1:
        (cells,) = tables.values()
    else:
        cells, facts = joined(lambda wanted: [tables], facts, where, options.sheet).load()
    if part.image_table:
        images = _table([one.files[-1] for one in parts], options).load().table
        cells = with_image_annotations(cells, images, where)
    return Loaded(cells, facts)


def _table(paths: list[Path], options: ReadOptions) -> Content:
    if len(paths) == 1:
        table, facts = open_delimited(paths[0], Reading.in_memory(options)).load()
    else:
        table, facts = read_alike(paths, options)
    return Content.of([table], facts)


def _open(part: Part, reading: Reading) -> Content:
    return Content.at_once(partial(_read, [part], reading.options), reading.spill)


CELLPROFILER = Format("CellProfiler", _open, read_alike=_read)


def find_runs(
    files: list[Path], texts: list[Path], options: ReadOptions
) -> tuple[list[Part], set[Path]]:
    """The runs among the files of one folder, and all the files that belong to them."""
    heads = {file: _head(file, options) for file in texts}
    _check_image_numbers(heads)
    objects = [file for file, head in heads.items() if _heads_objects(head)]
    if not objects:
        return [], set()
    images = [file for file in _image_tables(files[0].parent, options) if file not in objects]
    runs, used = _runs_of_image_tables(images, objects, files)
    loose = [file for file in objects if file not in used]
    if _are_compartments([heads[file] for file in loose]):
        runs.append(Part(CELLPROFILER, tuple(loose)))
        used.update(loose)
    return runs, used


def _heads_objects(head: bytes) -> bool:
    return b"ImageNumber" in head and b"ObjectNumber" in head


def _runs_of_image_tables(
    images: list[Path], objects: list[Path], files: list[Path]
) -> tuple[list[Part], set[Path]]:
    """Each object table goes to the image table with the longest prefix that it shares."""
    runs, used = [], set(images)
    for image in sorted(images, key=lambda file: -len(stem(file))):
        prefix = _run_prefix(image)
        tables = [file for file in objects if stem(file).startswith(prefix) and file not in used]
        if tables:
            runs.append(
                Part(CELLPROFILER, tuple(tables), image_table=image, prefixed=len(files) > 1)
            )
            logs = (f"{prefix}Experiment", f"{prefix}Object relationships")
            used.update(tables, (file for file in files if stem(file) in logs))
    return runs, used


def _are_compartments(heads: list[bytes]) -> bool:
    """Without an image table, compartments differ in their columns and plates do not."""
    headers = {head.partition(b"\n")[0] for head in heads}
    all_differ = len(headers) == len(heads)
    return len(heads) > 1 and all_differ and any(b"Parent_" in head for head in heads)


def _run_prefix(image_table: Path) -> str:
    return stem(image_table)[: -len("image")]


def no_image_number(table: object) -> InputError:
    return InputError(
        f"{table} has no ImageNumber column, so objects cannot be matched with their images. "
        "Export it again with that column."
    )


def _check_image_numbers(heads: dict[Path, bytes]) -> None:
    """Where some tables of a run have the column, all need it."""
    for image in filter(_is_named_image, heads):
        run = _run_prefix(image)
        objects = [f for f in heads if stem(f).startswith(run) and b"ObjectNumber" in heads[f]]
        if objects and image not in objects:
            lacking = [file for file in (image, *objects) if b"ImageNumber" not in heads[file]]
            if 0 < len(lacking) <= len(objects):
                raise no_image_number(lacking[0])


def _is_named_image(file: Path) -> bool:
    return bool(re.search(r"(^|_)image$|Image$", stem(file)))


def _image_tables(folder: Path, options: ReadOptions) -> Iterator[Path]:
    for file in folder.iterdir():
        is_text = ".csv" in file.name or ".txt" in file.name
        if is_text and _is_named_image(file) and b"ImageNumber" in _head(file, options):
            yield file


def _head(file: Path, options: ReadOptions) -> bytes:
    """The first two lines, since the header of a combined file takes two."""
    block = next(iter(TextFile(file, options.encoding)), b"")
    return b"\n".join(block.split(b"\n", 2)[:2])
