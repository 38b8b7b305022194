"""The Moscow Exchange's ISS: last prices, candles, daily history, the trade tape and its own fixings."""

from indexcore.feeds.moex.feed import Moex

__all__ = ["Moex"]
