"""The zero of a function. Importing `scipy.optimize` for it takes longer than a plate's fit."""

from collections.abc import Callable

TOLERANCE = 1e-12
SECANT_STEPS = 40  # smooth functions need about ten; after these, plain halving ends the search


def root_between(function: Callable[[float], float], low: float, high: float) -> float:
    """By the Illinois form of regula falsi. The function's sign must differ at the two ends."""
    kept, at_kept, newest, at_newest = low, function(low), high, function(high)
    if at_kept == 0:
        return low
    steps = 0
    while at_newest != 0 and abs(newest - kept) > TOLERANCE * max(abs(newest), 1):
        steps += 1
        share = at_newest / (at_newest - at_kept) if steps <= SECANT_STEPS else 0.5
        guess = newest + share * (kept - newest)
        at_guess = function(guess)
        if (at_guess > 0) == (at_newest > 0):
            at_kept /= 2
        else:
            kept, at_kept = newest, at_newest
        newest, at_newest = guess, at_guess
    return float(newest)
