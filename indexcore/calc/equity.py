"""An equal-weight equity index (TECHUS 2.1-2.4; AWTEUR 2.2-2.3). Prices are in the index's currency."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from indexcore.model.numbers import ONE, rounded


def equal_weights(issuers: Sequence[str]) -> list[Decimal]:
    """Each issuer weighs the same, shared equally by its securities. With distinct names that is 1/N (TECHUS 2.1.6)."""
    securities = Counter(issuers)
    return [ONE / (len(securities) * securities[issuer]) for issuer in issuers]


def coefficients(
    value: Decimal, weights: Sequence[Decimal], prices: Sequence[Decimal], places: int
) -> tuple[Decimal, ...]:
    """Q = value * weight / P."""
    return tuple(rounded(value * weight / price, places) for weight, price in zip(weights, prices, strict=True))


def first_divisor(value: Decimal, level: Decimal, places: int) -> Decimal:
    """D = sum(P Q) / level (TECHUS 2.1.7; GOLD 2.1.3)."""
    return rounded(value / level, places)


def rebased_divisor(divisor: Decimal, before: Decimal, after: Decimal, places: int) -> Decimal:
    """D' = D * after / before, so that a change of base leaves the level where it was (TECHUS 2.4.2; GOLD 2.3.2)."""
    return rounded(divisor * after / before, places)


def split_coefficient(coefficient: Decimal, new_per_old: Decimal, places: int) -> Decimal:
    """Q' = Q * k, while the price becomes P / k (TECHUS 3.3.2)."""
    return rounded(coefficient * new_per_old, places)


def total_return(previous: Decimal, previous_price_level: Decimal, price_level: Decimal, points: Decimal) -> Decimal:
    """I = I_prev * (Ip + ID) / Ip_prev, unrounded (TECHUS 2.2.9-2.2.10)."""
    return previous * (price_level + points) / previous_price_level
