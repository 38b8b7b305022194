"""Python values in the text format of Postgres's COPY."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import repeat
from operator import is_
from typing import cast

from indexcore.errors import InputError

NULL = r"\N"
_NEEDS_ESCAPING = re.compile(r'[\\"]')


def escaped(text: str) -> str:
    if "\0" in text:
        raise InputError(f"{text!r} has a NUL character, which cannot be stored")
    return text.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


def array_literal(items: Sequence[object]) -> str:
    types = set(map(type, items))
    if types == {Decimal}:
        return "{" + ",".join(map(str, items)) + "}"
    if types == {str} and not _NEEDS_ESCAPING.search("".join(texts := cast(Sequence[str], items))):
        return '{"' + '","'.join(texts) + '"}'
    quoted = ("NULL" if item is None else '"' + _NEEDS_ESCAPING.sub(r"\\\g<0>", str(item)) + '"' for item in items)
    return "{" + ",".join(quoted) + "}"


def field(value: object) -> str:
    if value is None:
        return NULL
    if isinstance(value, str):
        return escaped(value)
    if isinstance(value, float):
        raise TypeError(f"{value} is a float; figures are stored from Decimal only")
    return escaped(array_literal(value)) if isinstance(value, tuple) else str(value)


def line(values: Iterable[object]) -> str:
    return "\t".join(map(field, values)) + "\n"


def lines(columns: Iterable[Sequence[object]]) -> str:
    return "\n".join(map("\t".join, zip(*map(_column, columns), strict=True))) + "\n"


def _column(values: Sequence[object]) -> Iterable[str]:
    """Ids, dates and sources repeat, and are formatted once each. Equal decimals may differ in digits."""
    if all(map(is_, values, repeat(values[0]))):
        return repeat(field(values[0]), len(values))
    types = set(map(type, values))
    if types <= {Decimal, int}:
        return map(str, values)
    if Decimal in types or (tuple in types and any(map(_has_decimals, values))):
        return map(field, values)
    return map({value: field(value) for value in set(values)}.__getitem__, values)


def _has_decimals(value: object) -> bool:
    return type(value) is tuple and Decimal in map(type, value)
