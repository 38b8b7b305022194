"""Writing users' files for tests, and reading them back."""

from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from indexcore.errors import InputError
from indexcore.files.inputs import read_paths
from indexcore.files.options import Options
from indexcore.model.observations import Close

CLEAN = "date,id,price\n2024-03-01,AAA,1234.5\n2024-03-15,AAA,987.25\n2024-03-15,BBB,12\n"
CLOSES = {
    Close("AAA", date(2024, 3, 1), Decimal("1234.5")),
    Close("AAA", date(2024, 3, 15), Decimal("987.25")),
    Close("BBB", date(2024, 3, 15), Decimal(12)),
}


class Folder:
    def __init__(self, path):
        self.path = path

    def write(self, name, content):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def workbook(self, name, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(self.path / name)
        return self.path / name

    def read(self, content, name="data.csv", **options):
        return read_paths([self.write(name, content)], Options(**options))

    def refusal(self, content, name="data.csv", **options):
        return refusal(self.write(name, content), **options).replace(f"{self.path}/", "")


def refusal(path, **options):
    with pytest.raises(InputError) as refused:
        read_paths([path], Options(**options))
    return str(refused.value)
