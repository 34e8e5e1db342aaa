"""AnnData."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from napari_ssmd.errors import InputError, import_extra
from napari_ssmd.io.content import Content, Facts, Format, Loaded, Part, Reading
from napari_ssmd.io.read_options import check_columns
from napari_ssmd.io.text.header import unique_names


def anndata_module() -> Any:
    return import_extra("anndata", "anndata", "AnnData (h5ad)")


def anndata_frame(data: Any) -> Loaded:
    """`obs` beside `X`. Columns of `obs` describe the rows, so they are no features by default."""
    matrix: Any = np.empty((data.n_obs, 0)) if data.X is None else data.X
    matrix = matrix.toarray() if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    obs = data.obs.reset_index(drop=data.obs.index.name in (None, *data.obs.columns))
    table = pd.concat([obs, pd.DataFrame(matrix)], axis=1)
    table.columns = unique_names([*map(str, obs.columns), *data.var_names[: matrix.shape[1]]])
    annotations = tuple(table.columns[: obs.shape[1]]) if matrix.shape[1] else ()
    return Loaded(table, Facts(annotations=annotations))


def _read(path: Path) -> Loaded:
    anndata = anndata_module()
    try:
        data = anndata.read_h5ad(path)
    except Exception as error:  # h5py and anndata raise many kinds for a foreign or cut file
        raise InputError(
            f"{path} is truncated or damaged. Copy or export it again."
            if isinstance(error, OSError)
            else f"{path} is an HDF5 file, but not AnnData. Export it as h5ad or CSV."
        ) from error
    check_columns(data.n_vars, path)
    return anndata_frame(data)


def _open(part: Part, reading: Reading) -> Content:
    return Content.at_once(partial(_read, part.path), reading.spill)


H5AD = Format("AnnData", _open, (b"\x89HDF",), (".h5ad",))
