"""The price of gold as an index, in its editions (GOLD 2.1; AWTEUR 2.5)."""

from decimal import Decimal

from indexcore.calc.equity import first_divisor


def scale(edition: str, price: Decimal, level: Decimal, divisor_places: int) -> Decimal:
    """The number that makes `price` give `level`: the divisor D, the lots L, or a ratio's first price."""
    if edition == "divisor":
        return first_divisor(price, level, divisor_places)
    return level / price if edition == "lots" else price / level


def level(edition: str, price: Decimal, scale: Decimal) -> Decimal:
    """P * L in the lots edition, else P / D. Unrounded."""
    return price * scale if edition == "lots" else price / scale
