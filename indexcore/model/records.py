"""Every kind of input, under one name. Files, feeds and decisions make records; the engine reads them."""

from indexcore.model.calendar import Sessions
from indexcore.model.judgements import (
    Acceptance,
    BaseChange,
    CalendarDay,
    DecidedBase,
    DefinitionVersion,
    Option,
    Reorganisation,
    Suspension,
)
from indexcore.model.observations import (
    Accrued,
    Candle,
    Close,
    Coupon,
    Dividend,
    Halt,
    Quote,
    Rate,
    RateQuote,
    Rejection,
    Split,
    Tape,
    Trade,
)
from indexcore.model.reference import BondTerms, Instrument, IssuerFacts, Rating, Redemption, SourceLink, UniverseRow

__all__ = [
    "Acceptance",
    "Accrued",
    "BaseChange",
    "BondTerms",
    "CalendarDay",
    "Candle",
    "Close",
    "Coupon",
    "DecidedBase",
    "DefinitionVersion",
    "Dividend",
    "Halt",
    "Instrument",
    "IssuerFacts",
    "Option",
    "Quote",
    "Rate",
    "RateQuote",
    "Rating",
    "Record",
    "Redemption",
    "Rejection",
    "Reorganisation",
    "Sessions",
    "SourceLink",
    "Split",
    "Suspension",
    "Tape",
    "Trade",
    "UniverseRow",
]

Record = (
    Acceptance
    | Accrued
    | BaseChange
    | BondTerms
    | CalendarDay
    | Candle
    | Close
    | Coupon
    | DecidedBase
    | DefinitionVersion
    | Dividend
    | Halt
    | Instrument
    | IssuerFacts
    | Option
    | Quote
    | Rate
    | RateQuote
    | Rating
    | Redemption
    | Rejection
    | Reorganisation
    | Sessions
    | SourceLink
    | Split
    | Suspension
    | Tape
    | Trade
    | UniverseRow
)
