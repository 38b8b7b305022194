"""RU Data (Interfax DataHub): prices and dividends of shares, and all that a bond index needs."""

from indexcore.feeds.rudata.feed import RuData

__all__ = ["RuData"]
