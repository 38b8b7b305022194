"""An equity index: its price level and its total return."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from operator import attrgetter, mul

from indexcore.calc import equity as formulas
from indexcore.definitions.schema import Equity
from indexcore.engine.bases import Bases
from indexcore.engine.calculator import Calculator
from indexcore.engine.corporate import opening_basket
from indexcore.engine.history import history_id, history_line
from indexcore.engine.income import Income, incomes
from indexcore.engine.market import Market
from indexcore.engine.pricing import Priced
from indexcore.engine.step import Quality, Reading, Step, View
from indexcore.engine.timeline import Timeline
from indexcore.model.numbers import ZERO, rounded, shown
from indexcore.model.results import Basket, SeriesState
from indexcore.model.working import Line, Working


class EquityCalculator(Calculator[Equity]):
    def __init__(self, definition: Equity, market: Market) -> None:
        super().__init__(definition, market)
        self.bases = Bases(definition, market)
        self._price_series = definition.price_series
        self._members: tuple[str, ...] = ()
        self._incomes: Timeline[Income] = Timeline((), attrgetter("day"))
        self._incomes_of: dict[str, list[Income]] = {}

    def target_weights(self, members: Sequence[str]) -> list[Decimal]:
        by_issuer = self.definition.weighting == "equal-by-issuer"
        return formulas.equal_weights([self.market.instrument(id).issuer_key if by_issuer else id for id in members])

    def launch(self, step: Step) -> Reading:
        definition, launch = self.definition, self.definition.launch
        lines = [history_line(definition, self.market, step.day)] if history_id(definition) else []
        level = rounded(lines[0].result, self.places) if lines else definition.first_level
        assert level
        members = self.bases.at_launch(step)
        priced = [self.pricer.priced(id, step.view) for id in members]
        prices = [each.price for each in priced]
        divisor, stated = (launch.divisor, launch.price_level) if launch else (None, None)
        price_level = stated or level
        if launch and launch.coefficients:
            coefficients = tuple(launch.coefficients[id] for id in members)
        else:
            weights = [launch.weights[id] for id in members] if launch and launch.weights else None
            value = (divisor or definition.notional) * price_level / (sum(weights) if weights else 1)
            places = definition.precision.share_coefficient
            coefficients = formulas.coefficients(value, weights or self.target_weights(members), prices, places)
        amounts = list(map(mul, prices, coefficients))
        total = sum(amounts, ZERO)
        if divisor:
            self.confirm_launch("price_level", stated, total / divisor)
            price_level = total / divisor
        else:
            divisor = formulas.first_divisor(total, price_level, definition.precision.divisor)
        basket = self.settle(step, "close", "launch", Basket("equity", members, coefficients, divisor))
        quality = self.pricer.judge(step, priced, amounts)
        if step.workings is not None:
            holdings = [each.holding(q, a, total) for each, q, a in zip(priced, coefficients, amounts, strict=True)]
            lines.append(Line("I", "the launch level", "", level))
            lines.append(Line("D", "sum(P Q) / Ip", f"{shown(total)} / {shown(price_level)}", divisor))
            step.workings[self.code] = Working(self.code, "equity", holdings, lines, divisor)
        level = self.publish(step, self.code, level, quality)
        anchor = self.publish(step, self._price_series, price_level, quality)
        return Reading(SeriesState(basket, level, anchor), quality, amounts)

    def value(self, step: Step, state: SeriesState) -> Reading:
        basket, previous, previous_price_level = state.basket, state.level, state.anchor
        assert basket and previous_price_level
        market, since, day = self.market, step.previous, step.day
        if market.splits.between(since, day) or market.releases.between(since, day):
            basket = opening_basket(self, step, basket)
        divisor = basket.divisor
        assert divisor
        priced: Sequence[Priced] = ()
        if plain := self.pricer.plain_closes(basket.members, step):
            amounts, quality = list(map(mul, plain[0], basket.coefficients)), plain[1]
        else:
            priced, amounts, quality = self._priced_one_by_one(step, basket)
        total = sum(amounts, ZERO)
        dividends = self._dividends(step, basket, priced)
        points = sum(dividends.values(), ZERO) / divisor if dividends else ZERO
        exact_price_level = total / divisor
        price_level = self.publish(step, self._price_series, exact_price_level, quality)
        exact = formulas.total_return(previous, previous_price_level, price_level, points)
        level = self.publish(step, self.code, exact, quality)
        if step.workings is not None:
            working = step.workings[self.code] = self._working(step, state, basket, priced, amounts, dividends)
            working.lines = [
                Line("Ip", "sum(P Q) / D", f"{shown(total)} / {divisor}", exact_price_level),
                Line("ID", "sum(Div Q) / D", f"{shown(sum(dividends.values(), ZERO))} / {divisor}", points),
                Line(
                    "I",
                    "I_prev * (Ip + ID) / Ip_prev",
                    f"{shown(previous)} * ({shown(price_level)} + {shown(points)}) / {shown(previous_price_level)}",
                    exact,
                ),
            ]
        return Reading(SeriesState(basket, level, price_level, state.dates), quality, amounts)

    def _priced_one_by_one(self, step: Step, basket: Basket) -> tuple[Sequence[Priced], list[Decimal], Quality]:
        priced = [self.pricer.priced(id, step.view) for id in basket.members]
        amounts = [each.price * q for each, q in zip(priced, basket.coefficients, strict=True)]
        return priced, amounts, self.pricer.judge(step, priced, amounts)

    def _dividends(self, step: Step, basket: Basket, priced: Sequence[Priced]) -> dict[str, Decimal]:
        """Div * Q by share (TECHUS 2.2.7). At a tick a dividend enters with the share's first trade of the day."""
        if basket.members is not self._members:
            self._members, self._incomes = basket.members, self._incomes_for(basket.members)
        received: dict[str, Decimal] = {}
        for income in self._incomes.between(step.previous, step.day):
            position = basket.members.index(income.id)
            if step.view.is_opening or (step.view.at and not priced[position].traded_today):
                continue
            per_share = income.amount * self.market.split_factor(income.id, step.day, income.ex_date)
            conversion = self.pricer.rates.conversion(income.currency, self.definition.currency, step.view)
            amount = conversion.of(per_share * basket.coefficients[position])
            received[income.id] = received.get(income.id, ZERO) + amount
            rates = {rate.pair: f"{rate.rate} ({rate.source}, {rate.observed})" for rate in conversion.rates}
            detail = {"amount": income.amount, "currency": income.currency, "ex_date": income.ex_date, **rates}
            step.event(self.code, "dividend", income.id, **detail, source=income.source)
        return received

    def _incomes_for(self, members: Sequence[str]) -> Timeline[Income]:
        for id in set(members) - self._incomes_of.keys():
            self._incomes_of[id] = list(incomes(self.definition, self.market, id))
        return Timeline((each for id in members for each in self._incomes_of[id]), attrgetter("day"))

    def _working(
        self,
        step: Step,
        state: SeriesState,
        basket: Basket,
        priced: Sequence[Priced],
        amounts: Sequence[Decimal],
        dividends: dict[str, Decimal],
    ) -> Working:
        assert basket.divisor and state.anchor
        total, points_per_unit = sum(amounts, ZERO), state.level / state.anchor / basket.divisor
        before, opening = self.pricer_before(step), View(step.day, None, step.previous)
        holdings = []
        for each, coefficient, amount in zip(priced, basket.coefficients, amounts, strict=True):
            id, income = each.mark.id, dividends.get(each.mark.id, ZERO)
            was = self.pricer.opening_price(id, opening, before) * coefficient
            moved = (amount + income - was) * points_per_unit
            holdings.append(replace(each.holding(coefficient, amount, total), income=income, contribution=moved))
        return Working(self.code, "equity", holdings, [], basket.divisor, rounded(state.level, self.places))

    def review_cause(self, day: date) -> str | None:
        return self.bases.review_cause(day)

    def review(self, step: Step, state: SeriesState) -> SeriesState:
        """Equal weights at this close's prices; the divisor takes up the rounding (TECHUS 2.1.5, 2.4.2)."""
        old, precision = state.basket, self.definition.precision
        assert old and old.divisor
        before = sum(map(mul, self._prices(step, old.members)[0], old.coefficients), ZERO)
        members = self.bases.at_review(step, old.members)
        prices, priced = self._prices(step, members)
        coefficients = formulas.coefficients(before, self.target_weights(members), prices, precision.share_coefficient)
        amounts = list(map(mul, prices, coefficients))
        if priced:
            self.pricer.judge(step, priced, amounts)
        divisor = formulas.rebased_divisor(old.divisor, before, sum(amounts, ZERO), precision.divisor)
        basket = self.settle(step, "close", "review", Basket("equity", members, coefficients, divisor))
        return state._replace(basket=basket, dates=())

    def _prices(self, step: Step, members: tuple[str, ...]) -> tuple[Sequence[Decimal], Sequence[Priced]]:
        """The prices, and how each came about unless all are plain closes."""
        if plain := self.pricer.plain_closes(members, step):
            return plain[0], ()
        priced = [self.pricer.priced(id, step.view) for id in members]
        return [each.price for each in priced], priced
