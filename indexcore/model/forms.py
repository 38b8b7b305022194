"""A decision's fields, described for a form or a command line, and read back from their text."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from datetime import date
from decimal import Decimal, InvalidOperation
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin

from indexcore.errors import InputError
from indexcore.model.decisions import Decision


@dataclass(frozen=True, slots=True)
class Question:
    name: str
    #: str, date, Decimal or bool.
    type: type
    required: bool
    help: str
    choices: tuple[str, ...] = ()


def questions(kind: type[Decision]) -> list[Question]:
    """The required ones first."""
    found = []
    for each in fields(kind):
        annotation: Any = each.type
        if isinstance(annotation, UnionType):
            annotation = next(option for option in get_args(annotation) if option is not NoneType)
        choices = get_args(annotation) if get_origin(annotation) is Literal else ()
        found.append(
            Question(each.name, str if choices else annotation, each.default is MISSING, each.metadata["help"], choices)
        )
    return sorted(found, key=lambda question: (not question.required, question.type is bool))


def answered(kind: type[Decision], answers: Mapping[str, object]) -> Decision:
    """An empty answer is none. Numbers must come as text, so that they keep their digits."""
    values = {}
    for question in questions(kind):
        answer = answers.get(question.name)
        if answer is not None and str(answer).strip():
            values[question.name] = _read(question, answer)
        elif question.required:
            raise InputError(f"{question.name} is needed: {question.help}")
    return kind(**values)


def _read(question: Question, answer: object) -> object:
    text = str(answer).strip()
    try:
        if question.type is date:
            return date.fromisoformat(text)
        if question.type is Decimal:
            number = Decimal(text)
            if not number.is_finite() or abs(number.adjusted()) > 18:
                raise ValueError
            return number
    except (ValueError, InvalidOperation):
        example = "a date such as 2026-03-13" if question.type is date else "a number such as 12.5"
        raise InputError(f"{question.name} = {text!r}: it must be {example}") from None
    if question.choices and text not in question.choices:
        raise InputError(f"{question.name} = {text!r}: it must be one of {', '.join(question.choices)}")
    return text.lower() == "true" if question.type is bool else text
