"""Checks on an import that need more than one row, or more than the files."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from itertools import chain

from indexcore.definitions.schema import Bond, Definition, Equity, parts_of
from indexcore.errors import InputError
from indexcore.feeds.calendars import sessions
from indexcore.files.known import Known
from indexcore.model.judgements import CalendarDay
from indexcore.model.observations import FILE
from indexcore.model.reference import Instrument, SourceLink
from indexcore.store import inputs, staged
from indexcore.store.batches import Batch

#: A smaller split cannot be told from a day's move.
_PLAIN_SPLIT = Decimal("1.5").ln()


def refuse_prices_that_ignore_a_split(
    batch: Batch, known: Known, places: Mapping[tuple[str, date], str], *, undone: bool
) -> None:
    """Closes as traded jump at a split. Adjusted ones do not, and the index would then jump instead.

    `places` has the file and line of each split in this import. `undone`: the closes were multiplied by later splits.
    """
    splits = chain.from_iterable(known.splits.values())
    ratios = {(each.id, each.day): each.new_per_old for each in splits if abs(each.new_per_old.ln()) >= _PLAIN_SPLIT}
    nearby = staged.closes_around(batch, list(ratios)) if ratios else {}
    for (id, day), ratio in ratios.items():
        before, after = nearby.get((id, day, True)), nearby.get((id, day, False))
        if not (before and after and (place := before.place or places.get((id, day)) or after.place)):
            continue
        times_applied = (before.price / after.price).ln() / ratio.ln()
        facts = (
            f"{place}: {id} closes at {before.price} on {before.day} and at {after.price} on {after.day}, across a "
            f"split of {ratio} for 1 on {day}"
        )
        if abs(times_applied) < Decimal("0.25"):
            raise InputError(
                f"{facts}. The prices look adjusted for it, and it would count twice. If they are, import them with "
                "--prices split-adjusted to undo that; if all is right as it stands, give --prices as-traded"
            )
        if undone and times_applied > Decimal("1.75"):
            raise InputError(f"{facts}, once --prices split-adjusted is applied. They were as traded: leave it out")


def check_venues(batch: Batch) -> list[str]:
    """Refuses a correction to a calendar that does not exist. Returns warnings about instruments' venues."""
    stored = inputs.venues_with_calendars(batch.connection)

    def unknown(kind: type[CalendarDay | Instrument]) -> list[str]:
        venues = {each.venue for each in batch.staged_records(kind)} - stored - {""}
        return sorted(venue for venue in venues if not sessions(venue))

    if venue := min(unknown(CalendarDay), default=None):
        place = staged.place_of(batch, CalendarDay, "venue", venue)
        raise InputError(f"{place}: field venue = {venue!r}: no such calendar. Use a MIC such as XNAS, or MOEX-FX")
    return [f"venue {venue} has no known calendar, so an index's own will serve" for venue in unknown(Instrument)]


def refuse_unknown_sources(batch: Batch) -> None:
    if SourceLink not in batch.staged:
        return
    from indexcore.feeds.chains import VENDORS  # With it come the HTTP libraries, which no other table needs.

    names = [*(vendor.name for vendor in VENDORS), FILE]
    if source := min({link.source for link in batch.staged_records(SourceLink)} - set(names), default=None):
        place = staged.place_of(batch, SourceLink, "source", source)
        raise InputError(f"{place}: field source = {source!r}: must be one of {', '.join(names)}")


def unknown_in_definitions(definitions: Iterable[tuple[str, Definition]], known: Known) -> list[str]:
    """Warnings only: the instruments may follow in a later import."""
    warnings = []
    for origin, definition in definitions:
        named: set[str] = set()
        for part in parts_of(definition):
            if not isinstance(part, Equity | Bond):
                named.add(part.instrument)
            elif part.launch:
                named.update(part.launch.coefficients or part.launch.weights)
        if missing := sorted(named - known.instruments.keys()):
            warnings.append(f"{origin}: names instruments that are not known yet: {', '.join(missing[:10])}")
    return warnings
