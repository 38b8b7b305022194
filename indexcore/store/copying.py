"""Python values in the text format of Postgres's COPY."""

from collections.abc import Iterable
from functools import lru_cache

from indexcore.errors import InputError

NULL = r"\N"
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


@lru_cache(maxsize=1 << 14)
def escaped(text: str) -> str:
    if "\0" in text:
        raise InputError(f"{text!r} has a NUL character, which cannot be stored")
    return text.translate(_ESCAPES)


def array(items: Iterable[object]) -> str:
    quoted = ('"' + str(item).replace("\\", "\\\\").replace('"', '\\"') + '"' for item in items)
    return escaped("{" + ",".join(quoted) + "}")


def field(value: object) -> str:
    if value is None:
        return NULL
    if isinstance(value, str):
        return escaped(value)
    if isinstance(value, float):
        raise TypeError(f"{value} is a float; figures are stored from Decimal only")
    return array(value) if isinstance(value, tuple) else str(value)


def line(values: Iterable[object]) -> str:
    return "\t".join(map(field, values)) + "\n"
