"""The Fractal feature tables of an OME-Zarr plate, as one table."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_ssmd.errors import InputError, listing, suggestion
from napari_ssmd.io.content import Content, Facts, Format, Loaded, Part, Reading
from napari_ssmd.io.formats import ome_zarr
from napari_ssmd.io.formats.h5ad import anndata_frame, anndata_module
from napari_ssmd.io.formats.ome_zarr import LABEL_SET, AcquisitionNames, ZarrField, is_zarr
from napari_ssmd.notices import Notice, Setting, doubt
from napari_ssmd.table.columns import PLATE, SITE, WELL


class _StoredTable(NamedTuple):
    folder: Path
    attributes: dict[str, Any]


def _read_feature_tables(path: Path, wanted: str | None) -> Loaded:
    fields = ome_zarr.plate_fields(path)
    tables = _tables_by_name(fields, wanted)
    name = _chosen_name(sorted(tables), wanted, path)
    label_sets = ome_zarr.label_images(fields)
    frames, facts = [], Facts()
    for field, (folder, attributes) in tables[name].items():
        frame, facts = _read_table(folder, attributes)
        keys = {PLATE: ome_zarr.plate_name(path), WELL: field.well, SITE: field.site}
        if measured := ome_zarr.measured_labels(attributes, label_sets[field]):
            keys[LABEL_SET] = measured
        frames.append(frame.assign(**keys))
    warnings = _wells_without_table(fields, list(tables[name]), name)
    return Loaded(pd.concat(frames, ignore_index=True), facts.warned(*warnings))


def _tables_by_name(
    fields: list[ZarrField], wanted: str | None
) -> dict[str, dict[ZarrField, _StoredTable]]:
    tables: dict[str, dict[ZarrField, _StoredTable]] = {}
    named = AcquisitionNames()
    for field in fields:
        for folder, attributes in ome_zarr.feature_tables(field, wanted).items():
            stored = _StoredTable(field.path / "tables" / folder, attributes)
            tables.setdefault(named(folder, field), {})[field] = stored
    return tables


def _chosen_name(names: list[str], wanted: str | None, path: Path) -> str:
    if not names:
        raise InputError(
            f"{path} holds no feature table. Open it as images, and choose a table of "
            "measurements or name another of its tables.",
            Setting("sheet"),
        )
    if wanted not in names and (wanted or len(names) > 1):
        raise InputError(
            f"{path} holds several feature tables, or not that one. "
            f"{suggestion(wanted or '', names)} Name one.",
            Setting("sheet"),
        )
    return wanted or names[0]


def _wells_without_table(
    fields: list[ZarrField], with_table: list[ZarrField], name: str
) -> list[Notice]:
    """A site needs the table in only one of its acquisitions."""
    sites = {(field.well, field.site) for field in with_table}
    wells = dict.fromkeys(field.well for field in fields if (field.well, field.site) not in sites)
    if not wells:
        return []
    return [doubt("unread", f"These wells have no table {name!r}: {listing(wells)}.")]


def _read_table(folder: Path, attributes: dict[str, Any]) -> Loaded:
    facts = Facts()
    try:
        if parquet := next(folder.glob("*.parquet"), None):
            table = pd.read_parquet(parquet)
            table = table.reset_index(drop=table.index.name is None)
        elif text := next(folder.glob("*.csv"), None):
            table = pd.read_csv(text)
        elif is_zarr(folder / "table"):  # ngio's JSON backend
            table = pd.DataFrame(ome_zarr.group_attributes(folder / "table")).reset_index(drop=True)
        else:
            table, facts = anndata_frame(anndata_module().read_zarr(folder))
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The table {folder} cannot be read ({error}). Measure it again."
        ) from error
    key = attributes.get("instance_key") or attributes.get("index_key") or "label"
    if key in table:
        table = table.assign(label=pd.to_numeric(table[key].astype(str)))
    # ngio keeps only floats in AnnData's X, so whole numbers in `obs` are measurements too.
    annotations = [name for name in facts.annotations if table[name].dtype.kind not in "iu"]
    if key in table:
        annotations.append(key)
    for kind in ("metadata_columns", "categorical_columns"):
        annotations += attributes.get(kind) or []
    return Loaded(table, Facts(annotations=tuple(annotations)))


def _open(part: Part, reading: Reading) -> Content:
    read = partial(_read_feature_tables, part.path, reading.options.sheet)
    return Content.at_once(read, reading.spill)


OME_ZARR = Format("OME-Zarr", _open)
