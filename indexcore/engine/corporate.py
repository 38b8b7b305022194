"""Corporate events that change an equity basket before the day's trading (TECHUS 3.3; AWTEUR 3.4)."""

from decimal import Decimal

from indexcore.calc.equity import rebased_divisor, split_coefficient
from indexcore.definitions.schema import Equity
from indexcore.engine.calculator import Calculator
from indexcore.engine.step import Step, View
from indexcore.errors import Held
from indexcore.model.judgements import Reorganisation
from indexcore.model.numbers import ONE, ZERO
from indexcore.model.results import Basket


def opening_basket(index: Calculator[Equity], step: Step, basket: Basket) -> Basket:
    """Releases come first, at the last close's prices; then splits."""
    assert basket.divisor
    held, divisor, causes = dict(zip(basket.members, basket.coefficients, strict=True)), basket.divisor, []
    precision, releases = index.definition.precision, []
    for release in index.market.releases.between(step.previous, step.day):
        if release.id in held:
            _exchange(held, release, precision.share_coefficient)
            releases.append(release)
    if releases:
        if not held:
            raise Held(f"{index.code} has no member left on {step.day}: decide a new base")
        old = zip(basket.members, basket.coefficients, strict=True)
        before = sum((index.pricer.priced(id, View.close(step.previous)).price * q for id, q in old), ZERO)
        after = sum((_price_before_splits(index, id, step) * q for id, q in held.items()), ZERO)
        divisor = rebased_divisor(divisor, before, after, precision.divisor)
        for release in releases:
            detail = {"outcome": release.outcome, "successor": release.successor}
            step.event(index.code, "release", release.id, **detail, old_divisor=basket.divisor, divisor=divisor)
        causes.append("release")
    splits = [each for each in index.market.splits.between(step.previous, step.day) if each.id in held]
    for split in splits:
        held[split.id] = split_coefficient(held[split.id], split.new_per_old, precision.share_coefficient)
        step.event(index.code, "split", split.id, new_per_old=split.new_per_old, source=split.source)
    if splits:
        causes.append("split")
    if not causes:
        return basket
    members = tuple(sorted(held)) if releases else basket.members
    changed = Basket("equity", members, tuple(held[id] for id in members), divisor)
    return index.settle(step, "open", ", ".join(causes), changed)


def _exchange(held: dict[str, Decimal], release: Reorganisation, places: int) -> None:
    """Replaces the share with what its holders receive."""
    coefficient = held.pop(release.id)
    shares = [(release.id, release.ratio)] if release.survives else []
    if release.successor:
        shares.append((release.successor, release.successor_ratio))
    for id, ratio in shares:
        held[id] = held.get(id, ZERO) + split_coefficient(coefficient, ratio or ONE, places)


def _price_before_splits(index: Calculator[Equity], id: str, step: Step) -> Decimal:
    """The operator's price, or the last close. The opening price reflects today's splits, which Q does not yet."""
    opening = index.pricer.priced(id, View(step.day, None, step.previous)).price
    return opening * index.market.split_factor(id, step.previous, step.day)
