"""Past a limit the refusal comes before the work, and below the limits memory does not grow with the file."""

import os
import tracemalloc
import zipfile
from datetime import UTC, datetime

import pytest

from indexcore.errors import InputError
from indexcore.files import options as limits
from indexcore.files.inputs import find
from indexcore.files.known import Known
from tests.support.files import CLEAN, refusal

NOW = datetime(2025, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("prices.csv", limits.MAX_TEXT_BYTES),
        ("prices.json", limits.MAX_DOCUMENT_BYTES),
        ("index.toml", limits.MAX_DEFINITION_BYTES),
    ],
)
def test_a_file_over_its_limit(folder, name, limit):
    path = folder.write(name, CLEAN)
    os.truncate(path, limit + 1)
    assert f"over the limit of {limit >> 20:,} MB" in refusal(path)


def test_a_line_over_the_limit(folder):
    message = folder.refusal(CLEAN + "1," * limits.MAX_LINE_CHARACTERS)
    assert message == "data.csv, line 5: longer than the limit of 1,048,576 characters"


def test_a_workbook_that_expands_too_far(folder):
    path = folder.workbook("prices.xlsx", Sheet=[["date"]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(20 << 20))
    assert "it would expand to 20 MB, over the limit" in refusal(path)


def test_xml_entities_are_never_expanded(folder):
    text = '<?xml version="1.0"?><!DOCTYPE ValCurs [<!ENTITY a "1">]><ValCurs>&a;</ValCurs>'
    assert "DOCTYPE, which is not read" in folder.refusal(text)


def test_memory_does_not_grow_with_the_rows(folder):
    def peak(rows):
        path = folder.write("prices.csv", "date,id,price\n" + "2024-03-01,A,123.45\n" * rows)
        tracemalloc.start()
        try:
            blocks = find([path], limits.Options()).blocks(Known(complete=False), NOW)
            assert sum(len(block.lines) for _, block in blocks) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(150_000) < 1.5 * peak(50_000)


def test_a_file_that_is_still_being_written_is_refused(folder):
    found = find([folder.write("prices.csv", CLEAN)], limits.Options())
    folder.write("prices.csv", CLEAN + "2024-03-18,AAA,9")
    with pytest.raises(InputError, match="it changed while it was read"):
        list(found.blocks(Known(complete=False), NOW))
