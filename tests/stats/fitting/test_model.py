import numpy as np
from numpy.testing import assert_allclose
from simulated import two_groups

from napari_ssmd import MaxSSMD
from napari_ssmd.stats.fitting.model import LinearModel, linear_scores

MODEL = LinearModel(np.array([1.0, 2, 0, 4]), 10, fill=np.array([5.0, 6, 7, 8]))
ROWS = np.array(
    [[1, 1, 1, 1], [np.nan, 1, 1, np.inf], [1, 1, np.nan, 1], [np.nan, np.nan, np.nan, 1]]
)


def test_gaps_are_filled_unless_more_than_half_of_the_row_is_missing():
    assert_allclose(MODEL.score(ROWS), [17, 49, 17, np.nan])


def test_each_model_fills_with_its_own_values():
    other = LinearModel(np.ones(4), 0, fill=np.zeros(4))
    scores = linear_scores(ROWS, [MODEL, other], score_every_row=True)
    assert_allclose(scores.T, [[17, 49, 17, 31], [4, 2, 3, 1]])


def test_the_classifier_scores_every_row():
    positive, negative = two_groups(shift=3)
    model = MaxSSMD().fit(np.vstack([positive, negative]), np.repeat(["yes", "no"], 16))
    middle = (positive.mean(axis=0) + negative.mean(axis=0)) / 2
    step = np.sign(model.coef_[0, 0])
    rows = np.full((3, 3), np.nan)
    rows[:2, 0] = middle[0] + step, middle[0] - step
    expected = abs(model.coef_[0, 0]) * np.array([1, -1, 0])
    assert_allclose(model.decision_function(rows), expected, atol=1e-12)
    assert model.predict(rows)[:2].tolist() == ["yes", "no"]
