"""Read a law from text or from a table."""

import inspect
import re
from collections.abc import Mapping

from sojourn.algebra.parser import parameter_name
from sojourn.errors import SojournError, excerpt, located, unknown
from sojourn.laws.composite import MOST_PARTS, Composite
from sojourn.laws.law import General, Law
from sojourn.laws.phase_type import PhaseType
from sojourn.laws.table import LAWS

_BY_LETTERS = {name.replace("_", ""): law for name, law in LAWS.items()}


def _unquoted(source: str) -> str:
    quoted = re.fullmatch(r"""(["'])(.*)\1""", source.strip(), re.DOTALL)
    return quoted[2] if quoted else source.strip(" ")


def _split(source: str, separator: str) -> list[str]:
    """As `re.split`, but only outside brackets. `separator` has one group."""
    pieces, start = [], 0
    for match in re.finditer(separator, source):
        before = source[: match.start()]
        if sum(map(before.count, "([{")) <= sum(map(before.count, ")]}")):
            pieces += [source[start : match.start()], match[1]]
            start = match.end()
    return [*pieces, source[start:]]


def _listed(value: object, depth: int) -> object:
    """Text like [[-a, a], [0, -b]] as lists, down to that depth."""
    match = re.fullmatch(r"\[(.*)\]", value.strip(), re.DOTALL) if isinstance(value, str) and depth else None
    return [_listed(_unquoted(item), depth - 1) for item in _split(match[1], "(,)")[::2]] if match else value


def _split_call(source: str) -> dict[str, str]:
    """gamma(shape=2, rate=mu) as a table."""
    match = re.fullmatch(r"([\w-]+)\s*(?:\((.*)\)|\[(.*)\])?", source.strip(), re.DOTALL)
    if not match:
        raise SojournError(f"cannot read the law {excerpt(source)}; write it like gamma(shape=2, rate=mu)")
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
    return _BY_LETTERS.get(re.sub("[-_ ]", "", name.lower()))


def as_law(value: object, depth: int = 0) -> Law:
    """A Law from itself, from text like `gamma(shape=2, rate=mu)`, or from a table with the key `law`."""
    if isinstance(value, Law):
        return value
    if depth > MOST_PARTS:
        raise SojournError(f"a law may be made of at most {MOST_PARTS} others")
    if isinstance(value, str):
        value = _split_call(value)
    if not isinstance(value, Mapping):
        raise SojournError(f"expected a law, such as gamma(shape=2, rate=mu), not {excerpt(value)}")
    table = {parameter_name(str(key)).lower(): item for key, item in value.items()}
    if len(table) < len(value):
        raise SojournError(f"a key is given twice, in different spellings, among {', '.join(map(str, value))}")
    if "law" not in table:
        raise SojournError(f"the key 'law' is missing; it is one of {', '.join(LAWS)}")
    name = str(table.pop("law")).strip()
    law = law_named(name)
    if law is None:
        raise unknown("law", name, LAWS)
    keys = inspect.signature(law).parameters
    for key in table:
        if key not in keys:
            raise unknown(f"{law.name} parameter", key, list(keys))
    missing = [key for key in keys if key not in table and keys[key].default is inspect.Parameter.empty]
    if missing:
        raise SojournError(f"the {law.name} law needs {' and '.join(missing)}")
    if issubclass(law, Composite):
        for place in ("first", "second"):
            with located(f"{law.name} {place}"):
                table[place] = as_law(table[place], depth + 1)
    elif law is PhaseType:
        table = {"initial": _listed(table["initial"], 1), "matrix": _listed(table["matrix"], 2)}
    return law(**table)
