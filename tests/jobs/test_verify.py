import pytest

from indexcore.jobs.verify import verify
from tests.support import desk

MINI_CLOSE = "series = 'MINI' AND day = '2025-03-11' AND at IS NULL"
TAMPERING = {
    "a close": (f"UPDATE index_values SET value = value + 0.01 WHERE {MINI_CLOSE}", "MINI 2025-03-11: the record has"),
    "a tick": (
        "UPDATE index_values SET value = 1 WHERE at = '2025-03-12 12:50+03'",
        "MINI 2025-03-12 12:50: the record has 1,",
    ),
    "a deleted close": (f"DELETE FROM index_values WHERE {MINI_CLOSE}", "the record has no value"),
    "a deleted tick": (
        "DELETE FROM index_values WHERE at = '2025-03-12 12:50+03'",
        "in table index_values were changed",
    ),
    "a flag": (f"UPDATE index_values SET flags = '{{stale}}' WHERE {MINI_CLOSE}", "in table index_values were changed"),
    "a planted value": (
        "INSERT INTO index_values VALUES ('OTHER', 1, 'MINI', '2025-03-15', NULL, 1, '{}', '{}', '', 999)",
        "rows of publication 999, which is not on the record",
    ),
    "a price": (
        "UPDATE closes SET price = 70 WHERE id = 'B' AND day = '2025-03-11'",
        "MINI 2025-03-11: the record has",
    ),
    "a price too slightly to show": (
        "UPDATE closes SET price = price + 1e-9 WHERE id = 'B'",
        "batch 2 in table closes",
    ),
    "an unused price": ("DELETE FROM closes WHERE id = 'G' AND day = '2025-03-04'", "batch 2 in table closes"),
    "a backdated split": ("INSERT INTO splits VALUES ('G', '2020-01-06', 2, 'file', 0, 1)", "batch 1 in table splits"),
    "a divisor": (
        "UPDATE baskets SET divisor = divisor + 1 WHERE series = 'MINI'",
        "the divisor, coefficients or base differ",
    ),
    "a state": ("UPDATE states SET body = '{}' WHERE index_code = 'MINI'", "cannot be calculated again"),
    "a definition": (
        "UPDATE definitions SET body = '{\"kind\": \"bond\"}' WHERE code = 'MINI'",
        "in table definitions",
    ),
    "who imported": ("UPDATE batches SET actor = 'someone' WHERE id = 2", "batch 2 does not match its seal"),
    "when it was published": (
        "UPDATE publications SET published_at = published_at - interval '1 hour'",
        "does not match its seal",
    ),
    "a whole publication": (
        """WITH gone AS (DELETE FROM publications WHERE kind = 'tick' AND first_day = '2025-03-12' RETURNING id)
           DELETE FROM index_values WHERE publication_id IN (SELECT id FROM gone)""",
        "the one before it was removed",
    ),
}


def test_an_untouched_record_is_reproduced_whole(calculated):
    result = verify(calculated, "MINI")
    assert result.problems == []
    assert result.values == 2 * (len(desk.DAYS) + 15 * len(desk.QUOTED_DAYS))


@pytest.mark.parametrize("name", TAMPERING)
def test_tampering_is_detected(calculated, cli, name):
    statement, finding = TAMPERING[name]
    desk.behind_the_products_back(calculated, statement)
    result = cli("verify", "MINI")
    assert result.code == 1
    assert finding in result.out
    assert desk.query(calculated, "SELECT index_code, kind FROM alerts") == [("MINI", "verification")]
