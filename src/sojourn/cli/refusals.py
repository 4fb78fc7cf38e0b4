"""Answers about a model of which only some measures have a closed form."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Generic, TypeVar

from sojourn.errors import NoClosedFormError, warn

_Value = TypeVar("_Value")


class Gathered(Generic[_Value]):
    """What was found for each measure, and why each of the others was refused."""

    def __init__(self, asked: Collection[str]) -> None:
        """The refusal of a measure that was `asked` for by name is an error."""
        self._asked = asked
        self._errors: dict[str, NoClosedFormError] = {}
        self.found: dict[str, _Value] = {}

    def add(self, name: str, value_of: Callable[[str], _Value]) -> None:
        try:
            self.found[name] = value_of(name)
        except NoClosedFormError as error:
            if name in self._asked:
                raise
            self._errors[name] = error

    def report(self) -> None:
        """Warn once for each reason. It is an error if nothing was found."""
        if self._errors and not self.found:
            raise next(iter(self._errors.values()))
        by_reason: dict[str, list[str]] = {}
        for name, error in self._errors.items():
            by_reason.setdefault(str(error).replace(f"{name} has no ", "no ", 1), []).append(name)
        for reason, names in by_reason.items():
            warn(f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} left out: {reason}")

    def with_reasons(self, data: Mapping[str, object], measures: Iterable[str]) -> dict[str, object]:
        """JSON `data`, with the reasons under the key "refused" if there are any. None of `measures` loses its name."""
        key, taken = "refused", set(measures)
        while key in taken:
            key += "_"
        return {**data, key: {name: str(e) for name, e in self._errors.items()}} if self._errors else dict(data)


def first_that_exists(names: Iterable[str], value_of: Callable[[str], _Value]) -> _Value:
    """For the first of these measures that is not refused, with a warning about those before it."""
    values: Gathered[_Value] = Gathered(())
    for name in names:
        values.add(name, value_of)
        if values.found:
            break
    values.report()
    [value] = values.found.values()
    return value
