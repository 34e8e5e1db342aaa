"""Where each well lies when all plates stand side by side, and its pixels."""

import math

import numpy as np
import pandas as pd

from napari_ssmd.arrays import Array
from napari_ssmd.table.columns import PLATE, WELL
from napari_ssmd.table.values import natural_key
from napari_ssmd.table.well_names import parse_well, plate_shape

# Pixels along a well's side. Many plates get few, to keep the image near ten million pixels.
FINE_PITCH, COARSE_PITCH = 10, 4
MOST_FINE_PLACES = 100_000  # wells; at the fine pitch, they make ten million pixels
CANVAS_ASPECT = 1.2  # width over height, between the two side docks


class WellGrid:
    """`places` has the row and column of each well, in wells, on the whole canvas."""

    def __init__(self, wells: pd.DataFrame) -> None:
        self.wells = pd.MultiIndex.from_frame(wells[[PLATE, WELL]])
        self.plates = sorted(wells[PLATE].unique(), key=natural_key)
        plate = pd.Index(self.plates).get_indexer(wells[PLATE])
        on_plate, self.plate_shape = _places_on_plates(wells, plate)
        margin = np.array([max(2, self.plate_shape[0] // 4), max(1, self.plate_shape[1] // 10)])
        block = self.plate_shape + margin
        across = math.sqrt(len(self.plates) * CANVAS_ASPECT * block[0] / block[1])
        across = min(max(round(across), 1), len(self.plates))
        slots = np.column_stack(divmod(np.arange(len(self.plates)), across))
        self.corners = slots * block + margin
        self.places = self.corners[plate] + on_plate
        self.index = np.full(self.corners.max(axis=0) + self.plate_shape, -1, np.int32)
        self.index[tuple(self.places.T)] = np.arange(len(wells))
        self.pitch = FINE_PITCH if self.index.size <= MOST_FINE_PLACES else COARSE_PITCH

    def pixels(self, values: Array, blank: float) -> Array:
        """Each well as a square of its value. Gaps between them would alias into stripes."""
        grid = np.append(values, np.array(blank, values.dtype))[self.index]
        return grid.repeat(self.pitch, axis=0).repeat(self.pitch, axis=1)

    def outlines(self, codes: Array) -> Array:
        """A frame of its code around each well whose code is not 0."""
        rows, columns = self.index.shape
        squares = np.zeros((rows, self.pitch, columns, self.pitch), np.uint8)
        (row, column), own = self.places[codes > 0].T, codes[codes > 0, None]
        for edge in (0, -1):
            squares[row, edge, column, :] = squares[row, :, column, edge] = own
        return squares.reshape(rows * self.pitch, -1)

    def well_at(self, pixel: Array) -> int | None:
        place = np.floor((np.asarray(pixel) + 0.5) / self.pitch).astype(int)
        if (place < 0).any() or (place >= self.index.shape).any():
            return None
        return found if (found := int(self.index[tuple(place)])) >= 0 else None


def _places_on_plates(wells: pd.DataFrame, plate: Array) -> tuple[Array, Array]:
    """Wells without a place of their own, such as numbered ones, follow in rows below."""
    codes, names = pd.factorize(wells[WELL])
    places = np.array([parse_well(name) or (-1, -1) for name in names])[codes]
    is_loose = (places[:, 0] < 0) | pd.Series(plate * len(names) + codes).duplicated().to_numpy()
    order = pd.Series(plate[is_loose]).groupby(plate[is_loose]).cumcount().to_numpy()
    rows, columns = plate_shape(names)
    if is_loose.all():
        rows, columns = 0, math.ceil(math.sqrt(1.5 * (order.max() + 1)))
    places[is_loose] = np.column_stack([rows + order // columns, order % columns])
    return places, np.array([max(rows, places[:, 0].max() + 1), columns])
