"""Laws that are made of two others: a choice between them, and their sum."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

import sympy

from sojourn.algebra.term import from_sympy
from sojourn.algebra.text import text
from sojourn.errors import SojournError, located
from sojourn.laws import phases
from sojourn.laws.deterministic import Deterministic
from sojourn.laws.law import Branch, Exponential, Gamma, General, Law, Twin
from sojourn.laws.phases import Phases
from sojourn.laws.reading import as_law

#: The most laws without parts that one law may hold.
_MOST_PARTS = 16


class Composite(Law):
    """Its `parameters` hold those of the parts, under keys such as "rate of the first part"."""

    def __init__(self, first: object, second: object, probabilities: Mapping[str, object]) -> None:
        self.first, self.second = self._part("first", first), self._part("second", second)
        if len(list(self.plain_parts())) > _MOST_PARTS:
            raise SojournError(f"{self.name}: a law may be made of at most {_MOST_PARTS} others")
        self.domains = dict.fromkeys(probabilities, "probability")
        parameters = dict(probabilities)
        for place, part in self.parts.items():
            for key, expr in part.parameters.items():
                parameters[f"{key} of the {place} part"] = expr
                # A part that never ends would make the mean infinite.
                domain = "positive" if isinstance(part, Exponential) else part.domains[key]
                self.domains[f"{key} of the {place} part"] = domain
        super().__init__(**parameters)
        given = [value.free_symbols for value in probabilities.values() if isinstance(value, sympy.Expr)]
        own = {name: symbol for name, symbol in self.symbols.items() if any(symbol in symbols for symbols in given)}
        self.symbols = self.first.symbols | self.second.symbols | own

    def _part(self, place: str, part: object) -> Law:
        with located(f"{self.name} {place}"):
            law = as_law(part)
            if isinstance(law, General):
                raise SojournError(
                    "a part cannot be unspecified; name its law, or give each part a state and a clock of its own"
                )
        return law

    @property
    def parts(self) -> dict[str, Law]:
        return {"first": self.first, "second": self.second}

    def plain_parts(self) -> Iterator[Law]:
        for part in self.parts.values():
            yield from part.plain_parts()

    @property
    def takes_any_time(self) -> bool:
        return self.first.takes_any_time and self.second.takes_any_time

    def conditions(self) -> dict[str, sympy.Expr]:
        parts = self.parts.items()
        return {f"{noun} of the {place} part": x for place, part in parts for noun, x in part.conditions().items()}

    def arguments(self) -> dict[str, str]:
        return {place: repr(part) for place, part in self.parts.items()}

    def _twin(self, name: str, *own: sympy.Expr) -> Twin:
        first, second = self.first.twin(), self.second.twin()
        return Twin(name, [*map(from_sympy, own), *first.arguments, *second.arguments], (first, second))


def _in_prose(part: Law) -> list[str | sympy.Expr]:
    return [f"({part.prose_name}", *part.parameters_in_prose(), ")"]


class Mixture(Composite):
    """The law `first` with probability `p`, and otherwise `second`."""

    name = "mixture"
    prose_name = "a mixture"

    def __init__(self, *, p: object, first: object, second: object) -> None:
        super().__init__(first, second, {"probability p": p})

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(p="1/4", first=Exponential(rate=2 / (5 * mean)), second=Gamma(shape=2, rate=4 / mean))

    @property
    def p(self) -> sympy.Expr:
        return self.parameters["probability p"]

    def conditions(self) -> dict[str, sympy.Expr]:
        return {"probability 1 - p": 1 - self.p} | super().conditions()

    @property
    def has_atoms(self) -> bool:
        return (self.p != 0 and self.first.has_atoms) or (self.p != 1 and self.second.has_atoms)

    def _mixed(self, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
        return self.p * first + (1 - self.p) * second

    def density(self, x: sympy.Expr) -> sympy.Expr:
        return self._mixed(self.first.density(x), self.second.density(x))

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        return self._mixed(self.first.survival(x), self.second.survival(x))

    def moment(self, order: int) -> sympy.Expr:
        return self._mixed(self.first.moment(order), self.second.moment(order))

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        return self._mixed(self.first.transform(s, order), self.second.transform(s, order))

    def phase_type(self) -> Phases | None:
        first, second = self.first.phase_type(), self.second.phase_type()
        if self.p in (0, 1):
            return first if self.p == 1 else second
        return phases.either(self.p, first, second) if first and second else None

    def branches(self) -> list[Branch]:
        shares = [(share, part) for share, part in ((self.p, self.first), (1 - self.p, self.second)) if share != 0]
        return [Branch(share * inner, summands) for share, part in shares for inner, summands in part.branches()]

    def twin(self) -> Twin:
        return self._twin("Mixture", self.p, 1 - self.p)

    def parameters_in_prose(self) -> list[str | sympy.Expr]:
        first, second = _in_prose(self.first), _in_prose(self.second)
        return [" of one time ", *first, ", with probability ", self.p, ", and otherwise another ", *second]

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Law:
        first, second = self.first.substitute(values), self.second.substitute(values)
        return type(self)(p=self.p.xreplace(values), first=first, second=second)

    def arguments(self) -> dict[str, str]:
        return {"p": text(from_sympy(self.p))} | super().arguments()


class Sum(Composite):
    """The sum of two independent times, with the laws `first` and `second`."""

    name = "sum"
    prose_name = "the sum"

    def __init__(self, *, first: object, second: object) -> None:
        super().__init__(first, second, {})

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(first=Deterministic(value=mean / 4), second=Exponential(rate=4 / (3 * mean)))

    @property
    def has_atoms(self) -> bool:
        return self.first.has_atoms and self.second.has_atoms

    def density(self, x: sympy.Expr) -> sympy.Expr:
        """It holds an Integral if two summands are neither fixed nor both made of phases."""
        terms = []
        for probability, summands in self.branches():
            delay, varying = _delay_and_rest(summands)
            if varying:
                started = sympy.Heaviside(x - delay, 1) if delay != 0 else 1
                terms.append(probability * started * _convolved(varying, x - delay, False))
            else:
                terms.append(probability * sympy.DiracDelta(x - delay))
        return sympy.Add(*terms)

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        terms = []
        for probability, summands in self.branches():
            delay, varying = _delay_and_rest(summands)
            later = _convolved(varying, x - delay, True) if varying else 0
            if delay != 0:
                later = sympy.Heaviside(delay - x, 0) + sympy.Heaviside(x - delay, 1) * later
            terms.append(probability * later)
        return sympy.Add(*terms)

    def moment(self, order: int) -> sympy.Expr:
        return (-1) ** order * self.transform_off_zero(sympy.S.Zero, order)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        first, second = self.first.transform, self.second.transform
        return sympy.Add(*(sympy.binomial(order, k) * first(s, k) * second(s, order - k) for k in range(order + 1)))

    def phase_type(self) -> Phases | None:
        first, second = self.first.phase_type(), self.second.phase_type()
        return phases.in_series(first, second) if first and second else None

    def branches(self) -> list[Branch]:
        later = self.second.branches()
        return [Branch(p * q, first + second) for p, first in self.first.branches() for q, second in later]

    def twin(self) -> Twin:
        return self._twin("Sum")

    def parameters_in_prose(self) -> list[str | sympy.Expr]:
        return [" of one time ", *_in_prose(self.first), " and an independent one ", *_in_prose(self.second)]

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Law:
        return type(self)(first=self.first.substitute(values), second=self.second.substitute(values))


def _delay_and_rest(summands: Sequence[Law]) -> tuple[sympy.Expr, list[Law]]:
    """The sum of the fixed times, and the others."""
    delay = sympy.Add(*(law.moment(1) for law in summands if law.has_atoms))
    return delay, [law for law in summands if not law.has_atoms]


def _convolved(summands: Sequence[Law], x: sympy.Expr, beyond: bool) -> sympy.Expr:
    """The density of a sum of continuous times at x, or if `beyond` its survival function."""
    first, *others = summands
    if not others:
        return first.survival(x) if beyond else first.density(x)
    chains = [chain for law in summands if (chain := law.phase_type())]
    if len(chains) == len(summands):
        chain = reduce(phases.in_series, chains)
        return phases.in_time(chain, dict.fromkeys(range(chain.count), sympy.S.One) if beyond else chain.exits, x)
    time = sympy.Dummy("u", positive=True)
    within = sympy.Integral(first.density(time) * _convolved(others, x - time, beyond), (time, 0, x))
    return first.survival(x) + within if beyond else within
