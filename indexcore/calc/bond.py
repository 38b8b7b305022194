"""A total-return bond index (AWTEUR 2.4)."""

from collections.abc import Sequence
from decimal import Decimal

from indexcore.model.numbers import HUNDRED, rounded


def dirty_price(clean_pct: Decimal, face: Decimal, accrued: Decimal) -> Decimal:
    """P / 100 * FV + A, in money per bond."""
    return clean_pct / HUNDRED * face + accrued


def coefficients(market_values: Sequence[Decimal], weights: Sequence[Decimal], places: int) -> tuple[Decimal, ...]:
    """W = min(MV) / MV for equal weights, so that each W lies between 0 and 1 (2.4.4-2.4.6)."""
    per_weight = [value / weight for value, weight in zip(market_values, weights, strict=True)]
    smallest = min(per_weight)
    return tuple(rounded(smallest / value, places) for value in per_weight)


def chained_level(previous: Decimal, previous_value: Decimal, value_with_payments: Decimal) -> Decimal:
    """S = S_prev * sum((dirty + G) N W CR) / sum(dirty_prev N W CR_prev), unrounded (2.4.3)."""
    return previous * value_with_payments / previous_value
