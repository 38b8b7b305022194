"""An index of indices (AWTEUR 2.1)."""

from collections.abc import Sequence
from decimal import Decimal

from indexcore.model.numbers import rounded


def constraint_coefficients(
    level: Decimal, targets: Sequence[Decimal], parts: Sequence[Decimal], places: int
) -> tuple[Decimal, ...]:
    """W = target * level / Sub. At a reset `level` is sum(W_old Sub), unrounded (2.1.2)."""
    return tuple(rounded(target * level / part, places) for target, part in zip(targets, parts, strict=True))


def outside_band(weight: Decimal, low: Decimal, high: Decimal) -> bool:
    """A weight exactly on a bound is inside (2.1.2)."""
    return weight < low or weight > high
