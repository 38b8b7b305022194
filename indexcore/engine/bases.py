"""Who is in a base: the agent's decision if there is one, else the definition's selection."""

from collections.abc import Sequence
from datetime import date
from operator import attrgetter

from indexcore.definitions.schema import Bond, Equity
from indexcore.engine.market import Market
from indexcore.engine.pricing import listed
from indexcore.engine.review_days import ReviewDays
from indexcore.engine.selection import Proposal, selector_for
from indexcore.engine.step import Step
from indexcore.engine.timeline import Timeline
from indexcore.errors import Held
from indexcore.model.clock import DAY
from indexcore.model.judgements import BaseChange, DecidedBase

_DECIDED = "decided by the agent"


class Bases:
    def __init__(self, definition: Equity | Bond, market: Market) -> None:
        self._definition = definition
        self._market = market
        self._calendar = market.calendar(definition.calendar)
        self.review_days = ReviewDays(definition.review, self._calendar)
        self._selector = selector_for(definition, market, self.review_days)
        code, day_of = definition.code, attrgetter("day")
        self._decided = Timeline(market.grouped(DecidedBase, "series", "day").get(code, ()), day_of)
        self._changes = Timeline(market.grouped(BaseChange, "series", "day", "id").get(code, ()), day_of)
        self._decision_days = {self._calendar.on_or_before(each.day) for each in self._decided.items} | {
            self._calendar.on_or_before(each.day) for each in self._changes.items
        }

    def review_cause(self, day: date) -> str | None:
        if day in self.review_days:
            return "scheduled"
        return "decision" if day in self._decision_days else None

    def last_decided(self, through: date) -> DecidedBase | None:
        return self._decided.latest(through)

    def at_launch(self, step: Step) -> tuple[str, ...]:
        launch = self._definition.launch
        if launch and (taken_over := launch.coefficients or launch.weights):
            proposal = Proposal(tuple(sorted(taken_over)), {})
        else:
            proposal = self.propose(step.day, (), select=True)
        self._report(step, "launch", proposal, members=len(proposal.members))
        return proposal.members

    def at_review(self, step: Step, current: tuple[str, ...]) -> tuple[str, ...]:
        proposal = self.propose(step.day, current, select=step.day in self.review_days)
        joined, left = sorted({*proposal.members} - {*current}), sorted({*current} - {*proposal.members})
        cause = self.review_cause(step.day)
        self._report(step, "review", proposal, cause=cause, joined=", ".join(joined), left=", ".join(left))
        return proposal.members

    def _report(self, step: Step, kind: str, proposal: Proposal, **detail: object) -> None:
        step.event(self._definition.code, kind, **detail)
        for warning in proposal.warnings:
            step.event(self._definition.code, "warning", message=warning)

    def propose(self, day: date, current: Sequence[str], *, select: bool) -> Proposal:
        """The base from the close of `day`. Without `select`, the current members stay unless the agent decided."""
        code = self._definition.code
        # A decision dated on a day off takes effect with the close before it.
        since, through = day - DAY, self._calendar.shift(day, 1) - DAY
        decided = self._decided.latest(through)
        if decided and (decided.day > since or (not current and self._serves_at_launch(decided, day))):
            members, reasons = set(decided.members), dict.fromkeys((*current, *decided.members), _DECIDED)
            chosen = set(members)
        elif select and self._selector:
            selected = self._selector.select(day, current)
            members, reasons, chosen = set(selected.members), dict(selected.reasons), set()
        else:
            members, reasons, chosen = set(current), {}, set()
        joining = chosen - set(current)
        for change in self._changes.between(since, through):
            joining.discard(change.id)
            (members.add if change.action == "add" else members.discard)(change.id)
            reasons[change.id] = _DECIDED
            chosen.add(change.id)
        for release in self._market.releases.between(date.min, day) if joining else ():
            if release.id in joining and not release.survives:
                raise Held(
                    f"{release.id} ceased on {release.released_on} ({release.outcome}), and the base decided for {day} "
                    f"has it: import another base, or use `indexcore decide remove {code} {release.id} --date {day}`"
                )
        if not members:
            raise Held(f"{code} has no base for {day}: import one in the bases table")
        return Proposal(tuple(sorted(members)), reasons, self._warnings(day, members, chosen & members))

    def _serves_at_launch(self, decided: DecidedBase, day: date) -> bool:
        """Whether a base decided before the first day serves on it: not if a selection has fallen due since."""
        if day > self._calendar.on_or_after(self._definition.first_calculation):
            return False
        return self._selector is None or day < (self.review_days.after(decided.day) or date.max)

    def _warnings(self, day: date, members: set[str], chosen: set[str]) -> tuple[str, ...]:
        """Criteria that the agent's own picks fail, or that cannot be checked."""
        wanted = "share" if isinstance(self._definition, Equity) else "bond"
        if wrong := sorted(id for id in chosen if self._market.instrument(id).kind != wanted):
            raise Held(f"the base of {self._definition.code} for {day} takes only {wanted}s, not {listed(wrong)}")
        if self._selector is None or not chosen:
            return ()
        by_fault: dict[str, list[str]] = {}
        for id, faults in self._selector.faults(day, sorted(members)).items():
            for fault in faults if id in chosen else ():
                by_fault.setdefault(fault, []).append(id)
        warnings = [f"{listed(ids)}: {fault}" for fault, ids in by_fault.items()]
        if self._selector.size not in (None, len(members)):
            warnings.append(f"the base has {len(members)} members, not {self._selector.size}")
        return tuple(warnings)
