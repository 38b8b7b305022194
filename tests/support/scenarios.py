"""A month of a three-part index under any sequence of events, with the levels that a plain portfolio would have.

The story is told forwards: each event changes what is held and how it is priced, and writes the records that a
vendor or an operator would. The expected levels come from the holdings alone, never from those records.
"""

import random
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from hypothesis import strategies as st

from indexcore.definitions import parse
from indexcore.model import records as r
from indexcore.model.clock import moscow
from tests.support.markets import D, bond, calendar, day, half_up, share

DAYS = list(calendar("XETR").between(day("2024-10-07"), day("2024-11-01")))
REVIEW = day("2024-10-18")
RELEASES = ("resumed", "renamed", "merged", "spun-off", "cash", "delisted")
DIVIDENDS = ("dividend", "late", "corrected", "cancelled", "foreign", "twice")
NEUTRAL = ("split", "suspension", "gap", "remove", "add", "unit", *RELEASES)
EVERY_KIND = (*NEUTRAL, *DIVIDENDS, "amortisation", "call", "bond-suspension", "gold-jump")
TARGETS = {"EQUITY": Fraction(2, 5), "BONDS": Fraction(3, 10), "GOLD": Fraction(3, 10)}
BAND = Fraction(1, 4), Fraction(9, 20)


class Happening(NamedTuple):
    """`who` picks among the securities that it can happen to, and `size` among its variants."""

    when: int
    kind: str
    who: int
    size: int


def scenarios(kinds=EVERY_KIND, **options):
    when = st.integers(1, len(DAYS) - 1) | st.sampled_from([DAYS.index(REVIEW), DAYS.index(REVIEW) + 1])
    happenings = st.builds(Happening, when, st.sampled_from(kinds), st.integers(0, 5), st.integers(0, 11))
    story = st.lists(happenings, min_size=8, max_size=30)
    return st.builds(Scenario, story, st.integers(0, 999), **{name: st.just(v) for name, v in options.items()})


def seeded_scenario(seed):
    """Every kind of event at least twice."""
    draw = random.Random(seed).randrange
    return Scenario([Happening(draw(1, len(DAYS)), kind, draw(6), draw(12)) for kind in EVERY_KIND * 2], seed)


def decimal(value):
    return half_up(value, 10)


@dataclass
class Holding:
    id: str
    price: Fraction
    currency: str = "EUR"
    units: Fraction = Fraction(0)
    #: The last day, by number, without trading; and the last on which a dividend is still being settled.
    stopped_through: int = -1
    paying_through: int = -1
    #: Money per share in euros or dollars, by the number of the day on which the index receives it.
    cash: dict = field(default_factory=lambda: defaultdict(list))
    release: tuple | None = None


@dataclass
class Loan(Holding):
    face: Fraction = Fraction(1000)
    coupon: Fraction = Fraction(0)
    coupon_day: object = None
    matures: bool = False
    by_vendor: bool = False

    def interest(self, when, *, paid=True):
        """On a face of one, ACT/365F."""
        last = self.coupon_day if (when >= self.coupon_day and paid) else self.coupon_day.replace(year=2023)
        return self.coupon * (when - last).days / 36500

    def dirty(self, when):
        return self.face * (self.price / 100 + self.interest(when))


@dataclass
class Scenario:
    story: list
    seed: int
    #: Prices and rates move, and bonds bear interest.
    moving: bool = True
    chain: str = "exact"

    def __post_init__(self):
        self._random, self.delay = random.Random(self.seed), 1 + self.seed % 5
        self.definition = parse(f"""
            code = "MIX"
            kind = "composite"
            currency = "EUR"
            calendar = "XETR"
            chain = "{self.chain}"
            targets = {{ EQUITY = 0.4, BONDS = 0.3, GOLD = 0.3 }}
            band = {{ low = 0.25, high = 0.45, delay = {self.delay} }}
            limits = [{{ weight = 0.1 }}]
            staleness.limit = 1
            review.months = [10]
            launch = {{ date = {DAYS[0]}, level = 1000 }}
            parts.EQUITY.kind = "equity"
            parts.BONDS.kind = "bond"
            parts.GOLD = {{ kind = "commodity", instrument = "BAR", editions = [{{ formula = "ratio" }}] }}
        """)
        #: Records by the day on which they become known, and the quotes of each day's 15:50.
        self.news, self.quotes = defaultdict(list), []
        self.expected = {f"MIX{part}": [Fraction(1000)] for part in ("", ".EQUITY", ".BONDS", ".GOLD")}
        self._n, self._dollar, self._gold, self._reset_on = 0, Fraction(9, 10), Fraction(80), None
        self._shares, self._loans, self._listed = {}, [], 0
        self._launch()
        for self._n in range(1, len(DAYS)):
            self._live_a_day()

    @property
    def records(self):
        return [record for when in sorted(self.news) for record in self.news[when]]

    @property
    def _today(self):
        return DAYS[self._n]

    def _later(self, days):
        return calendar("XETR").shift(self._today, days)

    def _tell(self, *records, on=None):
        self.news[on or self._today] += records

    def _euros(self, holding):
        return self._dollar if holding.currency == "USD" else 1

    def _list(self, price, currency="EUR"):
        self._listed += 1
        new = self._shares[f"S{self._listed:02}"] = Holding(f"S{self._listed:02}", Fraction(price), currency)
        self._tell(share(new.id, currency, "XETR"))
        return new

    def _launch(self):
        members = [self._list(20 + 17 * number, "USD" if number == 1 else "EUR") for number in range(6)][:5]
        for number, currency in enumerate(("EUR", "USD", "EUR", "EUR", "EUR")):
            loan = Loan(f"B{number}", Fraction(100), currency, coupon=Fraction(2 + number if self.moving else 0))
            loan.coupon_day = DAYS[0] + timedelta(days=self._random.randrange(3, 25))
            loan.matures, loan.by_vendor = number == 2, number >= 3
            maturity = str(loan.coupon_day.replace(year=2024 if loan.matures else 2044))
            coupon = None if loan.by_vendor else decimal(loan.coupon)
            self._tell(*bond(loan.id, coupon, maturity, currency=currency, outstanding=D(1000 + 700 * number)))
            if number == 4:
                self._tell(
                    r.Coupon(loan.id, loan.coupon_day, decimal(1000 * loan.interest(loan.coupon_day, paid=False)))
                )
            self._loans.append(loan)
        self._tell(
            r.Instrument("BAR", "commodity", "EUR", venue="XETR"),
            r.DecidedBase("MIX.EQUITY", self._today, tuple(each.id for each in members)),
            r.DecidedBase("MIX.BONDS", self._today, tuple(each.id for each in self._loans)),
        )
        self._publish_prices()
        self._weigh_shares(members)
        self._weigh_loans()
        self._parts = dict(TARGETS)

    def _members(self):
        return [each for each in self._shares.values() if each.units]

    def _weigh_shares(self, members):
        for each in self._shares.values():
            each.units = 1 / (each.price * self._euros(each)) if each in members else Fraction(0)

    def _weigh_loans(self):
        for each in self._loans:
            each.units = each.face and 1 / (each.dirty(self._today) * self._euros(each))

    def _live_a_day(self):
        happenings = [each for each in self.story if each.when == self._n]
        for each in happenings:
            if each.kind in ("suspension", "gap", *RELEASES):
                self._stop(each)
        for holding in [each for each in self._shares.values() if each.release and each.release[0] == self._n]:
            self._release(holding)
        for each in {each.kind: each for each in happenings if each.kind in ("split", "unit")}.values():
            self._split(each)
        shares = sum(each.units * each.price * self._euros(each) for each in self._members())
        loans = sum(each.units * each.dirty(DAYS[self._n - 1]) * self._euros(each) for each in self._loans)
        gold, repaid = self._gold, {}
        for each in happenings:
            if each.kind in DIVIDENDS:
                self._declare(each)
            elif each.kind in ("amortisation", "call", "bond-suspension"):
                self._trouble_a_loan(each, repaid)
            elif each.kind == "gold-jump":
                self._gold *= Fraction(3, 2) if each.size % 2 else Fraction(2, 3)
        self._move()
        with_income = sum(each.units * self._with_dividends(each) for each in self._members())
        with_payments = sum(each.units * self._with_payments(each, repaid) * self._euros(each) for each in self._loans)
        self._publish_prices()
        self._close({"EQUITY": with_income / shares, "BONDS": with_payments / loans, "GOLD": self._gold / gold})
        self._review(happenings)

    def _move(self):
        def moved(price, basis_points):
            return Fraction(decimal(price * (10_000 + self._random.randint(-basis_points, basis_points)) / 10_000))

        if self.moving:
            self._dollar, self._gold = moved(self._dollar, 80), moved(self._gold, 200)
            for each in (*self._shares.values(), *self._loans):
                if each.stopped_through < self._n:
                    each.price = moved(each.price, 50 if isinstance(each, Loan) else 400)

    def _publish_prices(self):
        today, noon = self._today, moscow(self._today, time(15, 50))
        self._tell(r.Rate("USD/EUR", today, decimal(self._dollar), "ecb"), r.Close("BAR", today, decimal(self._gold)))
        self.quotes.append(r.Quote("BAR", noon, D(1 + self._n)))
        for each in (*self._shares.values(), *(loan for loan in self._loans if loan.face)):
            self.quotes.append(r.Quote(each.id, noon, decimal(each.price * 2)))
            if each.stopped_through < self._n:
                self._tell(r.Close(each.id, today, decimal(each.price)))
            elif each.release and self.seed % 2:
                self._tell(r.Close(each.id, today, D("0.01")))  # A stray print, which a freeze must ignore.
            if isinstance(each, Loan) and each.by_vendor:
                self._tell(r.Accrued(each.id, today, decimal(each.face * each.interest(today))))

    def _close(self, growth):
        for name, factor in growth.items():
            self.expected[f"MIX.{name}"].append(self.expected[f"MIX.{name}"][-1] * factor)
        total = sum(self._parts[name] * factor for name, factor in growth.items())
        self.expected["MIX"].append(self.expected["MIX"][-1] * total)
        self._parts = {name: self._parts[name] * factor / total for name, factor in growth.items()}
        if self._reset_on is None and not all(BAND[0] <= weight <= BAND[1] for weight in self._parts.values()):
            self._reset_on = self._n + self.delay - 1
        if self._today == REVIEW or self._reset_on == self._n:
            self._parts, self._reset_on = dict(TARGETS), None

    def _review(self, happenings):
        members, decided = self._members(), False
        for each in [each for each in happenings if each.kind in ("add", "remove")][:1]:
            choice = [s for s in self._shares.values() if bool(s.units) == (each.kind == "remove") and s.id != "S01"]
            if choice:
                chosen, decided = choice[each.who % len(choice)], True
                members = [s for s in members if s is not chosen] + [chosen] * (each.kind == "add")
                self._tell(r.BaseChange("MIX.EQUITY", self._today, chosen.id, each.kind))
        if decided or self._today == REVIEW:
            self._weigh_shares(members)
        if self._today == REVIEW:
            self._weigh_loans()

    def _stop(self, happening):
        # S01 never leaves, so the base is never empty. A share that is settling a dividend is not reorganised.
        free = [
            each
            for each in self._shares.values()
            if each.stopped_through < self._n
            and not each.release
            and (happening.kind not in RELEASES or (each.id != "S01" and each.paying_through < self._n))
        ]
        if not free:
            return
        holding, days = free[happening.who % len(free)], happening.size % 4
        if happening.kind in RELEASES:
            holding.stopped_through, holding.release = self._n + days - 1, (self._n + days, self._today, happening)
            if days:
                self._tell(r.Reorganisation(holding.id, self._today))
        else:
            holding.stopped_through = self._n + days
            if happening.kind == "suspension":
                self._tell(r.Suspension(holding.id, self._today, self._later(days)))

    def _release(self, old):
        (_, frozen_from, (_, outcome, _, size)), old.release = old.release, None
        ratio, terms = Fraction(1 + size % 3, 2), {}
        if outcome == "resumed":
            old.price, old.units = old.price / ratio * (Fraction(4, 5) if size > 5 else 1), old.units * ratio
            terms = {"ratio": decimal(ratio), "price": decimal(old.price) if size > 5 else None}
        elif outcome in ("renamed", "merged", "spun-off"):
            worth = {"renamed": 1, "merged": Fraction(5, 4), "spun-off": Fraction(1, 5)}[outcome]
            is_member = outcome == "merged" and size > 5
            new = self._shares["S01"] if is_member else self._list(old.price * worth / ratio, old.currency)
            new.units += old.units * ratio
            price = None if is_member or outcome == "renamed" else decimal(new.price)
            terms = {"successor": new.id, "successor_ratio": decimal(ratio), "successor_price": price}
            if outcome == "spun-off":
                old.price *= 1 - worth
                terms["price"] = decimal(old.price) if size > 5 else None
        if outcome not in ("resumed", "spun-off"):
            del self._shares[old.id]
        self._tell(r.Reorganisation(old.id, frozen_from, self._today, outcome, **terms))

    def _split(self, happening):
        ratio = Decimal(("2", "3", "0.1", "1.5")[happening.size % 4])
        if happening.kind == "unit":
            self._gold /= Fraction(ratio)
            self._tell(r.Split("BAR", self._today, ratio))
            return
        holding = list(self._shares.values())[happening.who % len(self._shares)]
        holding.price, holding.units = holding.price / Fraction(ratio), holding.units * Fraction(ratio)
        for number, payments in holding.cash.items():
            holding.cash[number] = [(amount / Fraction(ratio), currency) for amount, currency in payments]
        self._tell(r.Split(holding.id, self._today, ratio))

    def _declare(self, happening):
        free = [each for each in self._shares.values() if each.paying_through < self._n and not each.release]
        if not free:
            return
        holding, kind, wait = free[happening.who % len(free)], happening.kind, 1 + happening.size % 4
        amount, currency = decimal(holding.price / 30), "USD" if kind == "foreign" else holding.currency
        first, known = r.Dividend(holding.id, amount, self._today, currency=currency), self._later(wait)
        holding.paying_through = self._n + 5
        holding.cash[self._n + (wait if kind == "late" else 0)].append((Fraction(amount), currency))
        if kind == "late":
            self._tell(replace(first, known_on=known), on=known)
        elif kind == "twice":
            self._tell(replace(first, source="second", rank=2))
            again = replace(first, ex_date=None, record_date=self._later(1), source="first", rank=1, known_on=known)
            self._tell(again, on=known)
        else:
            self._tell(first)
        if kind in ("corrected", "cancelled"):
            right = amount * 2 if kind == "corrected" else D(0)
            holding.cash[self._n + wait].append((Fraction(right - amount), currency))
            self._tell(replace(first, amount=right, known_on=known), on=known)

    def _with_dividends(self, holding):
        cash = sum(amount * (self._dollar if currency == "USD" else 1) for amount, currency in holding.cash[self._n])
        return holding.price * self._euros(holding) + cash

    def _trouble_a_loan(self, happening, repaid):
        # B0 is never repaid. A vendor's figures cannot show the pace of accrual just after a fall, or on the first day.
        loan = self._loans[1 + happening.who % 4]
        unclear = happening.kind == "amortisation" or self._n == 1 or 0 <= (self._today - loan.coupon_day).days < 6
        if not loan.face or loan.id in repaid or (loan.matures and loan.coupon_day <= self._today):
            return
        if happening.kind == "bond-suspension" and loan.stopped_through < self._n:
            loan.stopped_through = self._n + happening.size % 4
            self._tell(r.Suspension(loan.id, self._today, self._later(happening.size % 4)))
        elif happening.kind != "bond-suspension" and not (loan.by_vendor and unclear):
            part, price = (None, 101 if self.moving else 100) if happening.kind == "call" else (D(250), 100)
            repaid[loan.id] = (min(Fraction(part or loan.face), loan.face), price)
            self._tell(r.Redemption(loan.id, self._today, part, D(price)))

    def _with_payments(self, loan, repaid):
        paid = Fraction(0)
        if DAYS[self._n - 1] < loan.coupon_day <= self._today:
            paid += loan.face * (loan.interest(loan.coupon_day, paid=False) + loan.matures)
            loan.face *= not loan.matures
        if loan.id in repaid:
            face, price = repaid[loan.id]
            paid += face * (Fraction(price, 100) + loan.interest(self._today))
            loan.face -= face
        return loan.dirty(self._today) + paid
