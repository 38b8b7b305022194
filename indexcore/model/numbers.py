"""Decimal arithmetic: the working precision and the one rounding rule."""

from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal
from functools import cache

#: Products and sums of prices and coefficients are exact at this precision; only quotients are cut.
ARITHMETIC = Context(prec=57, rounding=ROUND_HALF_EVEN)

ZERO = Decimal(0)
ONE = Decimal(1)
HUNDRED = Decimal(100)

_NOISE = Decimal("1e-32")
_WIDE = Context(prec=90, rounding=ROUND_HALF_EVEN)


@cache
def _unit(places: int) -> Decimal:
    return Decimal((0, (1,), -places))


def rounded(value: Decimal, places: int) -> Decimal:
    """Round half up, as exact fractions would.

    A cut quotient can leave a true tie a hair below it (0.125 as 0.12499...9), so that noise is removed first.
    """
    return _WIDE.quantize(value, _NOISE).quantize(_unit(places), ROUND_HALF_UP, _WIDE)


def plain(value: Decimal) -> str:
    """Every digit, and never an exponent."""
    text = str(value)
    return format(value, "f") if "E" in text or "e" in text else text


def percent(share: Decimal) -> str:
    """A share of one, for a message."""
    return f"{rounded(share * HUNDRED, 2)}%"


def shown(number: Decimal) -> str:
    """For a line of arithmetic: in full, or cut at 12 decimals with a mark."""
    whole, _, decimals = plain(number).partition(".")
    if len(decimals.rstrip("0")) > 12:
        return f"{whole}.{decimals[:12]}…"
    return f"{whole}.{decimals[:12]}" if decimals else whole
