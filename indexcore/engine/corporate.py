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
    precision, last = index.definition.precision, View.close(step.previous)
    releases = [each for each in index.market.releases.between(step.previous, step.day) if each.id in held]
    if releases:
        before = after = sum((index.pricer.priced(id, last).price * q for id, q in held.items()), ZERO)
        for release in releases:
            after += _release(index, release, held, last)
        if not held:
            raise Held(f"{index.code} has no member left on {step.day}: decide a new base")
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


def _release(index: Calculator[Equity], release: Reorganisation, held: dict[str, Decimal], last: View) -> Decimal:
    """Changes `held`, and returns the change in its value, which the divisor absorbs."""
    assert release.released_on
    pricer, places = index.pricer, index.definition.precision.share_coefficient
    coefficient = held.pop(release.id)
    change = -pricer.priced(release.id, last).price * coefficient
    shares = [(release.id, release.ratio)] if release.survives else []
    if release.successor:
        shares.append((release.successor, release.successor_ratio))
    for id, ratio in shares:
        received = split_coefficient(coefficient, ratio or ONE, places)
        held[id] = held.get(id, ZERO) + received
        # The opening price is the operator's, or the last close. A split that it already reflects is applied later.
        opening = pricer.priced(id, View(release.released_on, None, last.day)).price
        change += opening * index.market.split_factor(id, last.day, release.released_on) * received
    return change
