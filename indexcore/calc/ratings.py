"""Credit ratings of the three agencies on one scale."""

_LETTERS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C SD RD D"
_MOODYS = "Aaa Aa1 Aa2 Aa3 A1 A2 A3 Baa1 Baa2 Baa3 Ba1 Ba2 Ba3 B1 B2 B3 Caa1 Caa2 Caa3 Ca C"
_NOTCHES = {grade.upper(): notch for scale in (_LETTERS, _MOODYS) for notch, grade in enumerate(scale.split())}


def notch(grade: str) -> int | None:
    """Steps below the best grade, or None for what is no grade."""
    return _NOTCHES.get(grade.upper())


def at_least(grade: str, floor: str) -> bool:
    found = notch(grade)
    return found is not None and found <= _NOTCHES[floor]
