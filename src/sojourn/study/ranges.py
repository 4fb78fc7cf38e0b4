"""Read the values that a parameter runs through."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sojourn.algebra.constants import sign_of
from sojourn.algebra.parser import expression
from sojourn.errors import SojournError, excerpt, list_of, located
from sojourn.spec.families.sizes import size_value

MAX_POINTS = 1_000_000
MAX_RANGE = 400
_RANGE = re.compile(r"(.+?)(?:\.{2,3}|…|:)(.+?)(?:(?<![a-z])(step|points|log)\s*(.*))?", re.IGNORECASE)
_FORMS = "write 0.1..1 step 0.1, 0.1..1 points 10, or 1e-6..1 log 7"


def exact(value: object) -> Fraction:
    expr = expression(value.item() if isinstance(value, np.generic) else value)
    if not expr.is_number:
        raise SojournError(f"{excerpt(value)} is not a number")
    if not math.isfinite(float(expr)):
        raise SojournError(f"{excerpt(value)} is too large for floating point, which ends near 1e308")
    if float(expr) == 0 and sign_of(excerpt(value), expr) != 0:
        raise SojournError(f"{excerpt(value)} is too small for floating point, which ends near 1e-308")
    return Fraction(expr.p, expr.q) if expr.is_Rational else Fraction(float(expr))


def _run(text: str, whole: bool) -> list[float]:
    if text.count(":") > 1:
        raise SojournError(f"{excerpt(text)} is ambiguous, as MATLAB and Python put the step in two places; {_FORMS}")
    if len(text.strip()) > MAX_RANGE and re.search(r"\.\.|…|:", text):
        raise SojournError(f"{excerpt(text)} passes the limit of {MAX_RANGE} characters for one range")
    match = _RANGE.fullmatch(text.strip())
    if not match:
        return [float(exact(text))]
    low, high, kind = exact(match[1]), exact(match[2]), (match[3] or "points").lower()
    amount = exact(match[4]) if match[4] or kind == "step" else Fraction(21)
    if whole and (low % 1 or high % 1):
        raise SojournError(f"{excerpt(text)}: the range of a size needs whole numbers for its ends")
    if whole and not match[3]:
        kind, amount = "step", Fraction(1 if low <= high else -1)
    if kind == "step" and (amount == 0 or amount * (high - low) < 0):
        raise SojournError(f"a step of {float(amount):g} does not lead from {float(low):g} to {float(high):g}")
    count = (high - low) // amount + 1 if kind == "step" else amount
    if count % 1 or not (1 if kind == "step" else 2) <= count <= MAX_POINTS:
        raise SojournError(f"{excerpt(text)} must have a whole number of points, from 2 to {MAX_POINTS:,}")
    if kind == "log":
        if min(low, high) <= 0:
            raise SojournError(f"{excerpt(text)}: a log range needs positive ends")
        spread = [float(f"{value:.14g}") for value in np.geomspace(float(low), float(high), int(count))]
        return list(dict.fromkeys(map(round, spread))) if whole else spread
    step = amount if kind == "step" else (high - low) / (count - 1)
    return [float(low + i * step) for i in range(int(count))]


def _listed(text: str) -> list[str]:
    terminated = f"{text};" if ";" in text else text
    if re.search(r"(?<![\d.])0,\d*[1-9]\d*\s*(?:\.\.|:|;|, |,0,)|,0\d", terminated):
        raise SojournError(f"{excerpt(text)} seems to have decimal commas; write decimals with a point")
    listed = text.strip()
    if listed[:1] + listed[-1:] in ("[]", "{}"):
        listed = listed[1:-1]
    items = re.split("[,;]", listed)
    if not items[-1].strip():
        items.pop()
    if not all(item.strip() for item in items):
        raise SojournError(f"{excerpt(text)} has an empty place in its list")
    return items


def read_range(value: object, whole: bool = False) -> list[float]:
    """A number, a list, or text that lists numbers and ranges.

    >>> read_range("0.1..0.3 step 0.1, 1, 10..1000 log 3")
    [0.1, 0.2, 0.3, 1.0, 10.0, 100.0, 1000.0]
    """
    items: Sequence[object]
    if isinstance(value, str):
        items = _listed(value)
    elif np.iterable(value):
        items = list_of("a range", value)
    else:
        items = [value]
    found: list[float] = []
    for item in items:
        if isinstance(item, str):
            found += _run(item, whole)
        else:
            found.append(item if isinstance(item, float) else float(exact(item)))
        if len(found) > MAX_POINTS:
            raise SojournError(f"the range passes the limit of {MAX_POINTS:,} points")
    if not found:
        raise SojournError(f"the range is empty; {_FORMS}")
    return found


def read_sizes(name: str, value: object) -> list[int]:
    """As `read_range`, for a size. A plain range has each whole number, and a log range is rounded.

    >>> read_sizes("n", "0..3, 4..10 log 12")
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    """
    with located(name):
        numbers = read_range(value, whole=True)
    return [int(x) if x >= 0 and x % 1 == 0 else size_value(name, x) for x in numbers]


def read_interval(value: object) -> tuple[float, float]:
    ends = read_range(value)
    if not -math.inf < min(ends) < max(ends) < math.inf:
        raise SojournError(f"{excerpt(value)} is not an interval; write it like 0.1..1.2")
    return min(ends), max(ends)
