import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_ssmd.stats.screening import moderated_variances


def test_moderation_recovers_the_prior_of_simulated_plates():
    """Smyth's model: true variances are s₀² d₀ / χ²(d₀), here with s₀² = 2 and d₀ = 10."""
    random, plates = np.random.default_rng(0), 20_000
    true = 2 * 10 / random.chisquare(10, plates)
    observed = true * random.chisquare(7, plates) / 7
    posterior, freedom = moderated_variances(observed, np.full(plates, 7))
    assert freedom[0] == pytest.approx(10 + 7, abs=1)
    assert_allclose(posterior, (10 * 2 + 7 * observed) / 17, rtol=0.06)
