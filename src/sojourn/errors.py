"""The errors and warnings that Sojourn raises on purpose. Any other exception is a fault in Sojourn."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any


class SojournError(ValueError):
    """Bad input, or a request that cannot be met. The message names the place and the cause."""


class TooLargeError(SojournError):
    """A form of a formula would pass its budget."""


class MissingValueError(SojournError):
    """A number was asked for without a value or a law that it depends on."""


class UnknownNameError(SojournError, KeyError):
    """A lookup by name found nothing."""

    __str__ = SojournError.__str__


class NoClosedFormError(SojournError, KeyError):
    """A measure has no closed form, so that it is not among a model's results."""

    __str__ = SojournError.__str__


class UndecidedError(SojournError):
    """A zero, a sign or a domain that the answer rests on could be decided neither exactly nor in ball arithmetic."""


class TieError(SojournError):
    """Two clocks would fire at the same instant with positive probability."""


class InternalError(RuntimeError):
    """A fault in Sojourn, such as a result that failed its own check. The input is not to blame."""


class SojournWarning(UserWarning):
    """Input that is legal but probably not what was meant, or a result given in another form than usual."""


def warn(message: str) -> None:
    warnings.warn(message, SojournWarning, stacklevel=3)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any SojournError raised inside."""
    try:
        yield
    except SojournError as error:
        error.args = (f"{place}: {error}",)
        raise


def excerpt(value: object) -> str:
    """A quotation of user input that is short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:60] + "..."


def unknown(kind: str, name: object, known: Iterable[object]) -> UnknownNameError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    choices = {str(choice).lower(): str(choice) for choice in known}
    close = difflib.get_close_matches(str(name).lower()[:100], choices, n=1)
    if close:
        remedy = f"did you mean {choices[close[0]]!r}?"
    elif choices:
        remedy = "choose from " + ", ".join(list(choices.values())[:16])
        if len(choices) > 16:
            remedy += ", ..."
    else:
        remedy = "none is defined"
    return UnknownNameError(f"unknown {kind} {excerpt(name)}; {remedy}")


def repeats(names: Sequence[str]) -> list[str]:
    """Each name where it occurs again."""
    return [name for i, name in enumerate(names) if name in names[:i]]


def name_of(what: str, value: object) -> str | None:
    """`value`, once it is known to be text that is not blank, or None."""
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    raise SojournError(f"a {what}'s name must be text, not {excerpt(value)}")


def table_of(what: str, value: object, keys: Iterable[str] | None = None) -> Mapping[Any, Any]:
    """`value`, once it is known to be a mapping that holds no other keys than `keys`."""
    if not isinstance(value, Mapping):
        raise SojournError(f"{what} must be a table of names and values, not {excerpt(value)}")
    if keys is not None:
        keys = list(keys)
        for key in value:
            if key not in keys:
                raise unknown("key", key, keys)
    return value


def list_of(what: str, value: object) -> list[Any]:
    """`value` as a list, once it is known to be a collection and not a string or a table."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise SojournError(f"{what} must be a list, not {excerpt(value)}")
    return list(value)
