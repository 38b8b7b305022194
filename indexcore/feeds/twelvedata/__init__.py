"""Twelve Data: shares, exchange rates and spot gold, within a budget of credits."""

from indexcore.feeds.twelvedata.feed import TwelveData

__all__ = ["TwelveData"]
