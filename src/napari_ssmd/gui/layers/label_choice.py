"""Which of a table's id columns holds the values of a label image."""

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.table.columns import LABEL, centroid_columns, role_candidates


def best_label_column(keys: pd.DataFrame, labels: Array) -> str:
    """`keys` are the rows of this one image. The table's own choice wins a tie."""
    names = role_candidates(keys.columns)["label"]
    if len(names) < 2 or not len(keys):
        return LABEL
    present = set(np.unique(labels[labels != 0]).tolist())
    under = _under_centroids(keys, labels)

    def agreement(name: str) -> tuple[float, float]:
        ids = pd.to_numeric(keys[name], errors="coerce").to_numpy(float, na_value=np.nan)
        own = set(ids.tolist())
        return float(np.mean(ids == under)), len(own & present) / len(own | present)

    return max(names, key=agreement)


def _under_centroids(keys: pd.DataFrame, labels: Array) -> Array:
    found = np.full(len(keys), np.nan)
    columns, plane = centroid_columns(keys, in_pixels=True), labels.squeeze()
    if len(columns) == plane.ndim:
        at = np.round(keys[columns].to_numpy(float))
        is_inside = ((at >= 0) & (at < plane.shape)).all(axis=1)
        found[is_inside] = plane[tuple(at[is_inside].astype(int).T)]
    return found
