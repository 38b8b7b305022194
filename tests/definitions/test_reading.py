"""Definitions: what they inherit, how they are stored, and how a bad one is refused."""

import pytest

from indexcore.definitions import BUILT_IN, Versions, built_in, from_version, parse, read, to_version
from indexcore.definitions.reading import changed
from indexcore.errors import InputError
from tests.support.markets import D, day, extending

OWN = 'code = "X"\nkind = "equity"\ncurrency = "USD"\ncalendar = "XNAS"\n'
LAUNCH = "[launch]\ndate = 2024-03-04\nlevel = 100\n"


def child_of(parent):
    return f'code = "X"\nextends = "{parent}"\n'


@pytest.mark.parametrize("code", BUILT_IN)
def test_a_stored_definition_reads_back_the_same(code):
    assert from_version(to_version(built_in(code))) == built_in(code) == extending(code)


def test_the_built_in_indices_start_as_their_methodologies_say():
    found = {code: built_in(code) for code in BUILT_IN}
    assert {code: (each.currency, str(each.start.date), each.start.level) for code, each in found.items()} == {
        "GOLD": ("USD", "1990-01-01", 100),
        "RUGOLD": ("RUB", "2023-02-06", None),
        "TECHUS": ("USD", "2006-09-13", 1000),
        "AWTEUR": ("EUR", "1999-01-05", 100),
    }
    assert [str(found[code].first_calculation) for code in ("GOLD", "TECHUS")] == ["2021-01-01", "2022-03-28"]
    assert [found[code].review.months for code in ("TECHUS", "AWTEUR")] == [(12,), (10,)]


def test_an_extension_changes_only_the_fields_that_it_names():
    long = extending("AWTEUR", "parts.LONG.selection.size = 5\nlaunch.date = 2024-03-04").parts["LONG"]
    assert (long.selection.size, long.selection.min_maturity) == (5, day("2040-01-01"))
    assert (long.code, long.first_calculation, long.first_level) == ("AWTEUR.LONG", day("2024-03-04"), 1000)


def test_numbers_are_read_as_decimals():
    assert parse(f"{OWN}[launch]\ndate = 2024-03-04\nlevel = 0.1000000000000000001").first_level > D("0.1")


def test_a_changed_field_reaches_the_parts_that_inherited_it():
    parts = changed(built_in("AWTEUR"), "precision.level", "4").parts
    assert [part.precision.level for part in parts.values()] == [4, 4, 4, 6]
    with pytest.raises(InputError, match=r"AWTEUR: field band\.delay = 6"):
        changed(built_in("AWTEUR"), "band.delay", "6")


def test_each_day_has_the_version_in_force_on_it():
    later, effective = read(f'effective = 2025-01-01\n{child_of("GOLD")}name = "New"')
    versions = Versions([(effective, later), (None, built_in("GOLD"))])
    assert [versions.on(day(each)) for each in ("2024-12-31", "2025-01-01")] == [versions.first, later]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("code = ", "x.toml: not valid TOML"),
        (OWN, "a [launch] section with a date is needed"),
        (f"{OWN}[launch]\ndate = 2024-03-04", "line 5: field launch.level: is required"),
        (f"{OWN}{LAUNCH}".replace("100", "-1"), "line 7: field launch.level = -1: Input should be greater than 0"),
        (f"{OWN}{LAUNCH}".replace("100", "nan"), "line 7: field launch.level = NaN"),
        (f"{OWN}{LAUNCH}".replace("2024-03-04", "20240304"), "line 6: field launch.date = 20240304: write a date"),
        (f"{OWN}{LAUNCH}".replace("currency", "curency"), "line 3: field curency = 'USD': is not a known field"),
        (f"{OWN}{LAUNCH}".replace("equity", "fund"), "line 2: field kind = 'fund': must be one of"),
        (f"{OWN}{LAUNCH}".replace('"X"', '"X.Y"'), "line 1: field code = 'X.Y': cannot have a dot"),
        (f"{OWN}{LAUNCH}weights = {{ A = 0.5, B = 0.4 }}", "the weights add up to 0.9, not 1"),
        (f'effective = "2025-01-01"\n{OWN}{LAUNCH}', "line 1: field effective = '2025-01-01': must be a date"),
        (child_of("SPX"), "line 2: field extends = 'SPX': must be one of GOLD, RUGOLD, TECHUS, AWTEUR"),
        (f"{child_of('TECHUS')}[review]\nmonths = [13]", "line 4: field review.months.0 = 13"),
        (
            f"{child_of('AWTEUR')}[parts.EQUITY.selection]\nbuffer = 15",
            "line 4: field parts.EQUITY.selection.buffer = 15",
        ),
        (f"{child_of('AWTEUR')}targets = {{ EQUITY = 1 }}", "targets must name exactly the parts"),
        (f"{child_of('AWTEUR')}band.high = 0.2", "each target must lie inside the band"),
        (f"{child_of('AWTEUR')}parts.LONG.currency = 'USD'", "part LONG must have the composite's currency"),
        (f"{child_of('RUGOLD')}window_end = 09:00:00", "must follow one another"),
        (f"{child_of('RUGOLD')}{LAUNCH}", "line 5: field launch.level: has no meaning for X"),
        (f"{child_of('GOLD')}editions = [{{ from = 2000-01-01, formula = 'lots' }}]", "only after 2021-01-01"),
        (f"{child_of('GOLD')}schedule.first_tick = 23:55:00", "line 3: field schedule: close_at, first_tick and"),
        (f"{child_of('GOLD')}schedule.first_tick = 03:00:00", "must follow one another"),
        (f"{child_of('GOLD')}start.first_calculation = 1989-01-01", "first_calculation cannot be before"),
        (f"{child_of('TECHUS')}limits = [{{ weight = 0.1 }}, {{ weight = 0.2 }}]", "line 3: field limits"),
        (f"{child_of('AWTEUR')}parts.LONG.limits = [{{ weight = 0.2 }}]", "set limits on the composite"),
        (f"{OWN}variants.NET.withholding = {{ us = 0.3, default = 0 }}\n{LAUNCH}", "'us' is not a country's code"),
        (f"{OWN}reconcile = [{{ id = 'A' }}, {{ id = 'B' }}]\n{LAUNCH}", "line 5: field reconcile: has two"),
        (f"{OWN}staleness.quote_minutes = 99999999999999\n{LAUNCH}", "line 5: field staleness.quote_minutes = 9"),
        (f"{child_of('AWTEUR')}parts.SHORT.selection.max_days_to_maturity = 9999999", "must be 100,000 at most"),
    ],
)
def test_a_bad_definition_is_refused_with_its_file_line_field_and_value(text, message):
    with pytest.raises(InputError) as refusal:
        parse(text, "x.toml")
    assert str(refusal.value).startswith("x.toml") and message in str(refusal.value)
