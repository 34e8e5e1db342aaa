"""How large an SSMD, or how many wells, show that a fixed readout clears a threshold."""

import bisect

import numpy as np

from napari_ssmd.errors import InputError
from napari_ssmd.stats.inference.fixed import unbiasing_factor
from napari_ssmd.stats.inference.noncentral import falling_root, t_cdf

# The search brackets the answer in these steps, up to 16,384 wells, and then bisects.
SIZE_STEP = 4
SIZES_TRIED = [SIZE_STEP**exponent for exponent in range(1, 8)]


def critical_ssmd(n1: int, n2: int, threshold: float = 3.0, alpha: float = 0.05) -> float:
    """The least estimate that shows a fixed readout's SSMD to exceed a threshold.

    It assumes normal scores of equal variance, for which SSMD · √(2n₁n₂ / (n₁ + n₂)) follows a
    noncentral t on n₁ + n₂ − 2 degrees of freedom.

    Parameters
    ----------
    n1, n2 : int
        The wells in each group.
    threshold : float
        The SSMD that is to be exceeded.
    alpha : float
        The one-sided level of the test.

    Returns
    -------
    float
        To compare with the `umvue` of `fixed_ssmd` in the equal design.
    """
    if not (n1 >= 1 and n2 >= 1 and n1 + n2 >= 4):
        raise InputError(f"{n1} and {n2} wells are too few. Give 1 or more a group, and 4 in all.")
    if not 0 < alpha < 1:
        raise InputError("Alpha must lie between 0 and 1, as in 0.05.")
    _check_threshold(threshold)
    root, freedom = np.sqrt(2 * n1 * n2 / (n1 + n2)), n1 + n2 - 2
    return float(_critical_t(threshold * root, freedom, alpha) / root * unbiasing_factor(freedom))


def wells_needed(
    ssmd: float, threshold: float = 3.0, power: float = 0.8, alpha: float = 0.05
) -> int:
    """How many wells per group show that a fixed readout's SSMD exceeds a threshold.

    The test is the noncentral-t test of `critical_ssmd`, with groups of equal size.

    Parameters
    ----------
    ssmd : float
        The assay's true SSMD.
    threshold : float
        The SSMD that is to be exceeded.
    power : float
        The wanted chance that the test succeeds.
    alpha : float
        The one-sided level of the test.

    Returns
    -------
    int
        The least number of wells per group that has this power.

    Raises
    ------
    InputError
        If `ssmd` is not above `threshold`, or 16,384 wells per group would not do.

    Examples
    --------
    >>> wells_needed(5, threshold=3)
    10
    """
    if not (0 < power < 1 and 0 < alpha < 1):
        raise InputError("Power and alpha must lie between 0 and 1, as in 0.8 and 0.05.")
    _check_threshold(threshold)

    def suffices(wells: int) -> bool:
        """Whether the power, P(t > critical t) under the true SSMD, is reached."""
        root, freedom = np.sqrt(wells), 2 * wells - 2
        critical = _critical_t(threshold * root, freedom, alpha)
        return 1 - t_cdf(critical, freedom, ssmd * root) >= power

    enough = next(filter(suffices, SIZES_TRIED), None) if ssmd > threshold else None
    if enough is None:
        raise InputError(
            f"No practical number of wells shows an SSMD of {ssmd:g} to exceed {threshold:g}. "
            "Improve the assay or lower the threshold."
        )
    fewest = max(2, enough // SIZE_STEP)
    return bisect.bisect_left(range(enough), True, lo=fewest, key=suffices)


def _check_threshold(threshold: float) -> None:
    if not np.isfinite(threshold):
        raise InputError(f"The threshold {threshold} must be a finite SSMD, as in 3.")


def _critical_t(noncentrality: float, freedom: float, alpha: float) -> float:
    """The quantile 1 − alpha of the noncentral t."""
    return falling_root(
        lambda t: 1 - alpha - t_cdf(t, freedom, noncentrality), abs(noncentrality) + 1
    )
