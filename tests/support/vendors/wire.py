"""Requests and replies as the vendors' handlers see them."""

import json
from dataclasses import dataclass, field
from decimal import Decimal


@dataclass
class Call:
    source: str
    path: str
    query: dict
    body: object
    headers: object


@dataclass
class Answer:
    body: bytes
    status: int = 200
    headers: dict = field(default_factory=dict)


def as_json(value, status=200):
    """Decimals go out as JSON numbers by way of doubles, as the vendors' do."""
    text = json.dumps(
        value, ensure_ascii=False, default=lambda each: float(each) if isinstance(each, Decimal) else str(each)
    )
    return Answer(text.encode(), status)
