"""What only a fit knows, and the application of a saved signature does not."""

from typing import NamedTuple

import pandas as pd

from napari_ssmd.screen.training.in_sample import InSample, Regularized
from napari_ssmd.screen.wells.fold_plan import FoldUnit
from napari_ssmd.stats.diagnostics import Collinearity


class FitDetails(NamedTuple):
    in_sample: InSample
    regularization: Regularized
    collinearity: Collinearity
    weights: pd.DataFrame
    comparison: pd.DataFrame | None
    folds: int
    folds_by: FoldUnit
