"""Which sources are asked for an instrument, a pair or a fixing, and in what order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from indexcore.feeds import london
from indexcore.feeds.base import Secrets
from indexcore.feeds.budget import Ledger
from indexcore.feeds.cbr import BankOfRussia
from indexcore.feeds.ecb import EuropeanCentralBank
from indexcore.feeds.moex import Moex
from indexcore.feeds.rudata import RuData
from indexcore.feeds.spb import SpbExchange
from indexcore.feeds.twelvedata import TwelveData
from indexcore.feeds.twelvedata.api import US_VENUES
from indexcore.feeds.vendor import Vendor
from indexcore.feeds.wire import RATE
from indexcore.model.observations import FILE
from indexcore.model.reference import MOSCOW_CURRENCY_MARKET, Instrument, SourceLink

VENDORS: tuple[type[Vendor], ...] = (Moex, BankOfRussia, EuropeanCentralBank, TwelveData, RuData, SpbExchange)

#: (source, symbol, market)
_Usual = list[tuple[str, str, str]]
_NAMED: dict[str, _Usual] = {
    "XAU_LONDON_PM": [(TwelveData.name, london.SYMBOL, ""), (BankOfRussia.name, london.SYMBOL, "")],
    # The exchange's own value, which ours is compared with.
    "RUGOLD": [(Moex.name, "RUGOLD", "")],
}
_TOM = {"USD": "USD000UTSTOM", "EUR": "EUR_RUB__TOM", "CNY": "CNYRUB_TOM"}
#: As in SAP.DE. A vendor that is told the venue wants the ticker alone.
_VENUE_SUFFIXES = frozenset(["AS", "BR", "DE", "F", "HE", "IR", "L", "LS", "MC", "MI", "PA", "SW", "VI"])


@dataclass(frozen=True, slots=True)
class Subject:
    """What has a chain: an instrument, a pair such as USD/RUB, or a fixing's code."""

    id: str
    kind: str
    currency: str = ""
    venue: str = ""
    isin: str = ""
    #: The rules use each source of a rouble rate in its own way, so each is fetched apart.
    only: str = ""

    @classmethod
    def of(cls, instrument: Instrument) -> "Subject":
        return cls(instrument.id, instrument.kind, instrument.currency, instrument.venue, instrument.isin)


def connect(ledger: Ledger, secrets: Secrets | None) -> dict[str, Vendor]:
    """Nothing is sent until one is asked."""
    return {kind.name: kind(ledger, secrets) for kind in VENDORS}


class Chains:
    def __init__(self, links: Iterable[SourceLink], vendors: Mapping[str, Vendor]) -> None:
        self._vendors = vendors
        self._lacks: dict[str, str | None] = {FILE: None}
        self._usable: dict[Subject, list[SourceLink]] = {}
        self._own: dict[str, list[SourceLink]] = {}
        for link in sorted(links, key=lambda each: (each.position, each.start is not None, each.start)):
            self._own.setdefault(link.id, []).append(link)

    def is_own(self, subject: Subject) -> bool:
        """Whether the user's `sources` table has a chain for it, which replaces the usual one."""
        return bool(self._own_links(subject))

    def listed(self, subject: Subject) -> list[SourceLink]:
        """Every link, usable or not."""
        usual = (each for each in _usual(subject) if subject.only in ("", each[0]))
        return self._own_links(subject) or [SourceLink(subject.id, n, *each) for n, each in enumerate(usual, 1)]

    def usable(self, subject: Subject) -> list[SourceLink]:
        if subject not in self._usable:
            self._usable[subject] = self._with_access(subject)
        return self._usable[subject]

    def _with_access(self, subject: Subject) -> list[SourceLink]:
        links = [link for link in self.listed(subject) if link.source != FILE and not self.lacks(link.source)]
        if self.is_own(subject) and not subject.only:
            return links
        if not self.is_own(subject) and all(self._vendors[link.source].is_last_resort for link in links):
            return []
        # A vendor that one has no account with is no part of one's chain, so the next is no fallback.
        places = [1] * len(links) if subject.only else range(1, len(links) + 1)
        return [k if k.position == n else replace(k, position=n) for n, k in zip(places, links, strict=True)]

    def lacks(self, source: str) -> str | None:
        if source not in self._lacks:
            unknown = f"a known source in place of {source!r} ({', '.join(self._vendors)} or {FILE})"
            self._lacks[source] = self._vendors[source].lacks() if source in self._vendors else unknown
        return self._lacks[source]

    def _own_links(self, subject: Subject) -> list[SourceLink]:
        return [
            each for each in self._own.get(subject.id, ()) if subject.only in ("", each.source) or each.source == FILE
        ]


def _usual(subject: Subject) -> _Usual:
    id, venue = subject.id, subject.venue
    if subject.kind == RATE:
        base, _, quoted = id.partition("/")
        if quoted == "RUB":
            return [*([(Moex.name, _TOM[base], "")] if base in _TOM else []), (BankOfRussia.name, base, "")]
        return [(TwelveData.name, id, ""), *([(EuropeanCentralBank.name, quoted, "")] if base == "EUR" else [])]
    if subject.kind not in ("share", "bond"):
        return _NAMED.get(id) or ([(Moex.name, id, "")] if venue == MOSCOW_CURRENCY_MARKET else [])
    by_isin = [(RuData.name, subject.isin, "")] if subject.isin else []
    if venue in ("MISX", "XMOS"):
        return [(Moex.name, id, ""), *by_isin]
    if subject.kind == "bond":
        return by_isin
    stem, _, suffix = id.rpartition(".")
    ticker = stem if stem and venue and venue not in US_VENUES and suffix in _VENUE_SUFFIXES else id
    return [(TwelveData.name, ticker, venue), *by_isin, *([(SpbExchange.name, id, "")] if venue in US_VENUES else [])]
