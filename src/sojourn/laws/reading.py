"""Read a law from text or from a table."""

import inspect
import re
from collections.abc import Mapping
from itertools import accumulate

from sojourn.algebra.parser import parameter_name
from sojourn.errors import SojournError, excerpt, unknown
from sojourn.laws.law import General, Law

#: By name. `table` fills it, since laws with parts read those in turn.
_KNOWN: dict[str, type[Law]] = {}
_MOST_BRACKETS = 100


def make_known(law: type[Law]) -> None:
    _KNOWN[law.name] = law


def _unquoted(source: str) -> str:
    quoted = re.fullmatch(r"""(["'])(.*)\1""", source.strip(), re.DOTALL)
    return quoted[2] if quoted else source.strip(" ")


def _split(source: str, separator: str) -> list[str]:
    """As `re.split`, but only outside brackets. `separator` has one group."""
    depths = list(accumulate(((sign in "([{") - (sign in ")]}") for sign in source), initial=0))
    if max(depths) > _MOST_BRACKETS:
        raise SojournError(f"a law passes the limit of {_MOST_BRACKETS} brackets inside each other")
    pieces, start = [], 0
    for match in re.finditer(separator, source):
        if depths[match.start()] <= 0:
            pieces += [source[start : match.start()], match[1]]
            start = match.end()
    return [*pieces, source[start:]]


def as_lists(value: object, depth: int) -> object:
    """Text like [[-a, a], [0, -b]] as lists, down to that depth."""
    match = re.fullmatch(r"\[(.*)\]", value.strip(), re.DOTALL) if isinstance(value, str) and depth else None
    return [as_lists(_unquoted(item), depth - 1) for item in _split(match[1], "(,)")[::2]] if match else value


def _split_call(source: str) -> dict[str, str]:
    """gamma(shape=2, rate=mu) as a table."""
    match = re.fullmatch(r"([\w-]+)\s*(?:\((.*)\)|\[(.*)\])?", source.strip(), re.DOTALL)
    if not match:
        raise SojournError(f"cannot read the law {excerpt(source)}; write it like gamma(shape=2, rate=mu)")
    if source.count("(") != source.count(")") and match[1].lower() in ("mixture", "sum"):
        raise SojournError(f"the brackets in {excerpt(source)} do not match")
    first, *rest = _split(match[2] or match[3] or "", r"(?:^|[,;])\s*(\w+)\s*=")
    table = {"law": match[1]}
    if first.strip():
        if match[1].lower() != General.name:
            raise SojournError(f"give the parameters in {excerpt(source)} by name, like gamma(shape=2, rate=mu)")
        table["symbol"] = _unquoted(first)
    for key, value in zip(rest[::2], rest[1::2], strict=True):
        if key in table:
            raise SojournError(f"{key!r} is given twice in {excerpt(source)}")
        table[key] = _unquoted(value)
    return table


def law_named(name: str) -> type[Law] | None:
    """So InverseGaussian, inverse_gaussian and inverse-gaussian are one law."""
    return {key.replace("_", ""): law for key, law in _KNOWN.items()}.get(re.sub("[-_ ]", "", name.lower()))


def as_law(value: object) -> Law:
    """A Law from itself, from text like `gamma(shape=2, rate=mu)`, or from a table with the key `law`."""
    if isinstance(value, Law):
        return value
    if isinstance(value, str):
        value = _split_call(value)
    if not isinstance(value, Mapping):
        raise SojournError(f"expected a law, such as gamma(shape=2, rate=mu), not {excerpt(value)}")
    table = {parameter_name(str(key)).lower(): item for key, item in value.items()}
    if len(table) < len(value):
        raise SojournError(f"a key is given twice, in different spellings, among {', '.join(map(str, value))}")
    if "law" not in table:
        raise SojournError(f"the key 'law' is missing; it is one of {', '.join(_KNOWN)}")
    name = str(table.pop("law")).strip()
    law = law_named(name)
    if law is None:
        raise unknown("law", name, _KNOWN)
    keys = inspect.signature(law).parameters
    for key in table:
        if key not in keys:
            raise unknown(f"{law.name} parameter", key, list(keys))
    missing = [key for key in keys if key not in table and keys[key].default is inspect.Parameter.empty]
    if missing:
        raise SojournError(f"the {law.name} law needs {' and '.join(missing)}")
    return law(**table)
