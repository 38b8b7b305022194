from fractions import Fraction

import pytest

from indexcore.definitions import Versions, built_in, parse
from indexcore.engine.history import history_values
from indexcore.model.records import CalendarDay, Close, Instrument, Quote, Rate, RateQuote, Split
from tests.support.markets import Calculated, D, at, closes, day, extending, half_up, market, rates

OUNCE, DIVISOR, MOSCOW = Fraction("31.1034768"), Fraction("0.1282"), "MOEX-FX"


def gold(prices, *records, first="2021-01-04", more="", dollar=75):
    listed = closes("GLDRUB_TOM", first, *prices, venue=MOSCOW)
    listed += rates("USD/RUB", first, *[dollar] * len(prices), source="moex", venue=MOSCOW)
    return Calculated(extending("GOLD", more), [*listed, *records])


def test_the_level_is_the_dollar_price_over_the_first_divisor():
    index = gold([4500, 4575])
    assert index.baskets()[0].divisor == half_up(Fraction("398.60") / OUNCE / 100, 4) == half_up(DIVISOR, 4)
    assert index.levels() == [half_up(60 / DIVISOR), half_up(61 / DIVISOR)]


def test_history_is_the_london_price_and_starts_at_100_by_definition():
    london = market([*closes("XAU_LONDON_PM", "1990-01-02", 399), *closes("XAU_LONDON_PM", "2021-01-04", 1900)])
    values = history_values(built_in("GOLD"), london, day("2021-02-01"))
    assert [(str(each.day), each.value) for each in values] == [
        ("1990-01-01", 100),
        ("1990-01-02", half_up(399 / OUNCE / DIVISOR)),
    ]


def test_without_a_first_price_the_first_calculation_continues_the_history():
    definition = parse("""code = "TIN"
        kind = "commodity"
        currency = "USD"
        calendar = "XNAS"
        instrument = "NEW"
        history.id = "OLD"
        start = { date = 2024-03-04, level = 100, first_calculation = 2024-03-06 }""")
    records = [Instrument(id, "commodity", "USD") for id in ("OLD", "NEW")]
    records += [*closes("OLD", "2024-03-04", 10, 15, 20), *closes("NEW", "2024-03-06", 400, 440)]
    assert Calculated(definition, records).levels() == [200, 220]


def test_a_change_of_the_golds_parameters_moves_the_divisor_and_not_the_level():
    index = gold([4500, 45_000, 45_750], Split("GLDRUB_TOM", day("2021-01-05"), D("0.1")))
    assert index.baskets()[1].divisor == half_up(DIVISOR * 600 / 60, 4)
    assert index.levels() == gold([4500, 4500, 4575]).levels()


def test_a_dated_change_of_instrument_leaves_the_level():
    versions = Versions([(None, built_in("GOLD")), (day("2021-01-05"), extending("GOLD", 'instrument = "BAR"'))])
    records = [Instrument("BAR", "commodity", "USD"), *closes("BAR", "2021-01-04", 120, 122)]
    records += [*closes("GLDRUB_TOM", "2021-01-04", 4500), *rates("USD/RUB", "2021-01-04", 75, source="moex")]
    assert Calculated(versions, records).levels() == gold([4500, 4575]).levels()


def test_the_lots_edition_has_no_divisor():
    index = gold([4500], more='editions = [{ formula = "lots" }]')
    assert (index.levels(), index.baskets()[0].divisor) == ([half_up(60 * 100 / (Fraction("398.60") / OUNCE))], None)


def test_a_switch_of_edition_leaves_the_level():
    switch = 'editions = [{{ formula = "{}" }}, {{ from = 2021-01-05, formula = "{}" }}]'.format
    before, same, after = gold([4500, 4500, 4950], more=switch("divisor", "lots")).levels()
    assert (same, after) == (before, half_up(before * D("1.1")))
    index = gold([4500, 4500], more=switch("lots", "divisor"))
    assert index.baskets()[1].divisor == half_up(60 / index.levels()[0], 4)


def test_a_take_over_goes_on_from_a_level_or_a_divisor():
    launch = "launch.date = 2021-01-04\n"
    assert gold([4500, 4950], more=f"{launch}launch.level = 300").levels() == [300, 330]
    assert gold([4500, 4950], more=f"{launch}launch.divisor = 0.25").levels() == [240, 264]


def official(*dated):
    return [Rate("USD/RUB", day(when), D(rate), "cbr") for when, rate in dated]


def taken_over(first, prices, *records, more=""):
    """With a divisor of 1, so that the level is the price in dollars."""
    return gold(prices, *records, first=first, more=f"launch = {{ date = {first}, divisor = 1 }}\n{more}", dollar=90)


def test_the_exchanges_dollar_serves_until_it_stopped_and_then_the_rate_set_on_the_day():
    set_rates = official(("2024-06-12", 60), ("2024-06-14", 80), ("2024-06-15", 72))
    index = taken_over("2024-06-11", [7200] * 3, *set_rates)
    assert index.levels() == [7200 // 90, 7200 // 80, 7200 // 72]
    assert [value.sources for value in index.values()] == [("file", "moex"), ("cbr", "file"), ("cbr", "file")]
    back = 'rates.rouble = [{ source = "cbr" }, { from = 2024-06-14, source = "moex" }]'
    assert taken_over("2024-06-11", [7200] * 3, *set_rates, more=back).levels() == [120, 90, 80]


def test_a_day_without_an_exchange_rate_uses_the_official_one():
    records = [Close("GLDRUB_TOM", day("2024-03-05"), D(7200)), *official(("2024-03-06", 80))]
    assert taken_over("2024-03-04", [7200], *records).levels() == [80, 90]
    assert "USD/RUB rate of the Bank of Russia" in taken_over("2024-03-04", [7200], records[0]).hold.reason


def test_a_tick_uses_the_official_rate_that_is_published_by_then():
    trades = [Quote("GLDRUB_TOM", at("2024-07-02 17:30"), D(7200))]
    index = taken_over("2024-07-01", [7200], *official(("2024-07-02", 80), ("2024-07-03", 72)), *trades)
    assert [index.tick(f"2024-07-02 {time}").value for time in ("17:50", "18:50")] == [90, 100]


def test_a_tick_uses_the_last_trades_in_gold_and_in_the_dollar():
    moment = at("2024-03-05 10:30")
    trades = Quote("GLDRUB_TOM", moment, D(7700)), RateQuote("USD/RUB", moment, D(70), "moex")
    index = taken_over("2024-03-04", [7200], *trades)
    assert [index.tick(f"2024-03-05 {time}").value for time in ("09:50", "10:50")] == [80, 110]


@pytest.mark.parametrize("corrections", [[], [CalendarDay(MOSCOW, day("2024-03-02"), False)]])
def test_a_day_on_which_gold_traded_is_a_trading_day(corrections):
    saturday = [Close("GLDRUB_TOM", day("2024-03-02"), D(9000)), Rate("USD/RUB", day("2024-03-02"), D(90), "moex")]
    assert taken_over("2024-03-01", [7200, 7200], *saturday, *corrections).levels() == [80, 100, 80]


def test_a_london_price_on_a_holiday_does_not_open_the_stock_exchange():
    holiday = day("2024-05-06")
    assert not market([Close("XAU_LONDON_PM", holiday, D(2300))]).calendar("XLON").is_open(holiday)
