"""What holds for any sequence of events."""

import random
from dataclasses import replace
from datetime import time
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from indexcore.model.clock import moscow
from indexcore.model.records import Dividend, Reorganisation, Split
from tests.support.markets import Calculated, D, base, calendar, closes, day, own_index, share
from tests.support.scenarios import DAYS, NEUTRAL, scenarios

SERIES = ("MIX", "MIX.EQUITY", "MIX.BONDS", "MIX.GOLD")


def run(scenario, records=None):
    return Calculated(scenario.definition, scenario.records if records is None else records)


@settings(max_examples=50)
@given(scenarios((*NEUTRAL, "amortisation", "call", "bond-suspension"), moving=False, chain="published"))
def test_no_event_but_a_price_move_or_income_moves_a_level(scenario):
    index = run(scenario)
    for series in (*SERIES, "MIX.EQUITY.PRICE"):
        assert index.levels(series) == [1000] * len(DAYS), series


@settings(max_examples=100)
@given(scenarios())
def test_levels_follow_a_portfolio_through_any_events(scenario):
    index = run(scenario)
    for series in SERIES:
        # Half a cent of its own rounding, and in the composite as much again from its parts.
        tolerance = Fraction(12 if series == "MIX" else 6, 1000)
        for when, level, expected in zip(DAYS, index.levels(series), scenario.expected[series], strict=True):
            assert abs(Fraction(level) - expected) < tolerance, (series, when, level, float(expected))


@settings(max_examples=25)
@given(scenarios(chain="published"))
def test_weights_sum_to_one_and_contributions_to_the_move(scenario):
    index = run(scenario)
    levels = {series: index.levels(series) for series in SERIES}
    for number, when in enumerate(DAYS):
        output, workings = index.engine.explain(index.state_before(when) if number else None, when)
        assert output.values == [value for value in index.output.values if value.day == when]
        for series in SERIES:
            holdings = workings[series].holdings
            assert abs(sum(each.weight for each in holdings) - 1) < D("1e-20")
            if number:
                move = levels[series][number] - levels[series][number - 1]
                assert abs(sum(each.contribution for each in holdings) - move) < D("0.02"), (series, when)


@settings(max_examples=30)
@given(scenarios(), st.integers())
def test_row_order_does_not_matter(scenario, seed):
    # Versions of one fact keep their order, which is what makes one of them the correction.
    versioned = [each for each in scenario.records if isinstance(each, Dividend | Reorganisation)]
    others = [each for each in scenario.records if not isinstance(each, Dividend | Reorganisation)]
    random.Random(seed).shuffle(others)
    regrouped = sorted(versioned, key=lambda each: random.Random(f"{seed}{each.id}").random())
    assert run(scenario, others + regrouped).output == run(scenario).output


@settings(max_examples=25)
@given(scenarios())
def test_hourly_values_never_change_a_close(scenario):
    ticking, state, values = run(scenario, scenario.records + scenario.quotes).engine, None, []
    quiet = run(scenario)
    for when in DAYS:
        if state:
            assert ticking.tick(state, moscow(when, time(15, 50))).values[-1].value != values[-1].value
        step = ticking.run(state, when)
        state, values = step.state, values + step.output.values
    assert (values, state) == (quiet.output.values, quiet.state)


#: A venue, a first day, and the settlement cycle there and then. Each span has a holiday.
CYCLES = [("XNAS", "2016-11-14", 3), ("XNAS", "2023-06-26", 2), ("XNAS", "2024-11-18", 1), ("XETR", "2024-03-20", 2)]


@settings(max_examples=60)
@given(st.sampled_from(CYCLES), st.sets(st.integers(2, 14), min_size=1, max_size=3), st.integers(1, 15))
def test_ex_dates_and_record_dates_give_the_same_index(cycle, ex_days, split_day):
    venue, first, settlement = cycle
    days = [calendar(venue).shift(day(first), number) for number in range(18)]
    prices = [100] * split_day + [50] * (18 - split_day)
    records = [share("A", venue=venue), base(first, "A"), *closes("A", first, *prices, venue=venue)]
    records.append(Split("A", days[split_day], D(2)))
    by_ex_date = [Dividend("A", D(1), days[number]) for number in ex_days]
    by_record_date = [Dividend("A", D(1), record_date=days[number + settlement - 1]) for number in ex_days]
    by_both = [replace(each, source="vendor", rank=1) for each in by_ex_date] + by_record_date
    definition = own_index("equity", first, venue=venue)
    levels = [Calculated(definition, records + given).levels() for given in (by_ex_date, by_record_date, by_both)]
    assert levels[0] == levels[1] == levels[2]
    assert levels[0][-1] > 1000
