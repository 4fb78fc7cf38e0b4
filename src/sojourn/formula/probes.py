"""The points at which a formula is meant to hold, and its values there."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from flint import acb, ctx, fmpq, fmpq_mpoly

from sojourn.algebra.balls import Enclosure, balls
from sojourn.algebra.functions import canonical, split_primes
from sojourn.algebra.precision import working_precision
from sojourn.algebra.steps import Steps
from sojourn.algebra.term import ONE, Term, from_sympy, names_in, number, symbols_in
from sojourn.solve.field import Field, Polynomial, Ratio
from sojourn.spec.record import ModelSpec

#: The points that are tried before a question is given up, and the steps of the search for each.
PROBES, _SEARCH_STEPS = 3, 500


class Path(NamedTuple):
    """A way towards a limit: the `values` of some parameters as the symbol `small` falls to zero."""

    small: str
    values: Mapping[str, Term]


class Example(NamedTuple):
    """The Erlang law that serves as an example of an unspecified one."""

    shape: int
    mean: Term


@dataclass(frozen=True)
class Probe:
    """A sample point, for checks and for tests of zero. No result holds its values."""

    point: Mapping[str, Enclosure]
    examples: Mapping[str, Example]
    #: The terms that `exactly` has found to be rational here.
    _rationals: dict[Term, fmpq] = field(default_factory=dict, repr=False, compare=False)

    def _erlang(self, symbol: str) -> tuple[int, Enclosure]:
        shape, mean = self.examples[symbol]
        return shape, shape / self(mean)

    def _transform(self, name: str, s: Enclosure) -> Enclosure:
        symbol, order = split_primes(name)
        shape, rate = self._erlang(symbol)
        return (-1) ** order * math.perm(shape + order - 1, order) * rate**shape / (rate + s) ** (shape + order)

    def all(self, terms: Sequence[Term], exact: bool = False) -> list[Enclosure]:
        return balls(terms, self.point, exact, transform=self._transform, longest=2 * ctx.prec, erlang=self._erlang)

    def exactly(self, terms: Sequence[Term]) -> list[Enclosure]:
        """As `all`, with rationals of any length. Those are remembered, as a model's rates are asked for repeatedly."""
        found = {term: self.point[term.value] for term in terms if term.op == "symbol"}
        new = [term for term in terms if term not in self._rationals and term not in found]
        if new:
            found |= zip(new, self.all(new, exact=True), strict=True)
        self._rationals.update((term, value) for term, value in found.items() if type(value) is fmpq)
        return [found[term] if term in found else self._rationals[term] for term in terms]

    def __call__(self, term: Term) -> Enclosure:
        return self.all([term])[0]

    def steps(self, steps: Steps) -> Enclosure:
        point = dict(self.point)
        probe = Probe(point, self.examples)
        for name, term in steps.definitions:
            point[name] = probe(term)
        return probe(steps.results[0])

    def polynomials(self, ring: Field, polynomials: Sequence[Polynomial]) -> list[Enclosure]:
        """An atom that none of them holds is not evaluated, so it needs no value."""
        degrees = zip(*(polynomial.degrees() for polynomial in polynomials), strict=True)
        terms = [atom if max(own) > 0 else ONE for atom, own in zip(ring.atoms or [ONE], degrees, strict=True)]
        atoms = self.exactly(terms)
        if not all(type(atom) is fmpq for atom in atoms):
            return [polynomial_in_balls(polynomial, atoms) for polynomial in polynomials]
        if all(atom.q == 1 for atom in atoms):
            return [fmpq(polynomial(*(atom.p for atom in atoms))) for polynomial in polynomials]
        return [fmpq_mpoly(polynomial)(*atoms) for polynomial in polynomials]

    def ratio(self, ratio: Ratio) -> Enclosure:
        above, below = self.polynomials(ratio.field, [ratio.numerator, ratio.denominator])
        return above / below

    def moved(self, values: Mapping[str, Enclosure]) -> Probe:
        return Probe({**self.point, **values}, self.examples)

    def along(self, path: Path, small: Enclosure) -> Probe:
        values = self.moved({path.small: small}).all(list(path.values.values()), exact=True)
        return self.moved(dict(zip(path.values, values, strict=True)))

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.point.items()) or "its fixed values"


def polynomial_in_balls(polynomial: Polynomial, atoms: Sequence[Enclosure]) -> acb:
    powers: list[dict[int, acb]] = [{} for _ in atoms]
    value = acb(0)
    for exponents, part in polynomial.terms():
        for atom, known, exponent in zip(atoms, powers, exponents, strict=True):
            if exponent:
                if exponent not in known:
                    known[exponent] = acb(atom) ** exponent
                part = part * known[exponent]
        value += part
    return value


@dataclass(frozen=True)
class ProbeRegion:
    """Where every rate, probability and time of a model is positive, near the end of each of `paths`."""

    model: ModelSpec
    #: Positive symbols that are not parameters of the model, such as the s of a transform.
    variables: tuple[str, ...] = ()
    #: The limits that were taken, the first one first.
    paths: tuple[Path, ...] = ()
    #: The one of `variables` that is a time, for which a negative value is refused.
    time: str | None = None
    #: Further terms that are positive in it.
    sides: tuple[Term, ...] = ()
    #: Gives the parts that are left out, each by the terms that are all positive in it.
    holes: Callable[[], Sequence[Sequence[Term]]] = field(default=tuple, repr=False, compare=False)
    _found: dict[int, Probe | None] = field(default_factory=dict, init=False, repr=False, compare=False)

    def towards(self, path: Path) -> ProbeRegion:
        return replace(self, paths=(*self.paths, path))

    @property
    def precisions(self) -> tuple[int, ...]:
        """The bits to try in turn. Integrals, be they transforms or races, cost too much at the highest."""
        clocks = self.model.clocks
        general = {clock for clock, law in clocks.items() if law.phases != 1}
        races = len(general) > 1 and any(len(running & general) > 1 for running in self.model.running)
        integrals = races or any(part.integral for law in clocks.values() for part in law.plain_parts())
        return (96, 256, 512, 1024) if integrals else (128, 512, 2048, 8192)

    @cached_property
    def _positive(self) -> list[Term]:
        terms = [*(edge.term for edge in self.model.edges), *self.sides]
        for law in self.model.clocks.values():
            terms += [from_sympy(expr) for key, expr in law.parameters.items() if law.domains[key] != "real"]
            terms += [from_sympy(canonical(expr)) for expr in law.conditions().values()]
        # A bare symbol is drawn positive, and only a path can take it elsewhere.
        return [term for term in dict.fromkeys(terms) if term.op != "number" and (self.paths or term.op != "symbol")]

    def _violated(self, probe: Probe) -> list[Term]:
        holes = [hole for hole in self.holes() if hole]
        if not (self._positive or holes):
            return []
        with working_precision(128):
            try:
                for depth, path in enumerate(reversed(self.paths), 1):
                    probe = probe.along(path, fmpq(1, 2) ** (300 * depth * depth))
                values = probe.exactly(self._positive)
                entered = [hole for hole in holes if not any(map(_is_not_positive, probe.exactly(hole)))]
            except ZeroDivisionError:
                return self._positive
            unmet = [term for term, value in zip(self._positive, values, strict=True) if _is_not_positive(value)]
        return unmet + [term for hole in entered for term in hole]

    def _start(self, index: int) -> Probe:
        """Whole numbers are the cheapest. With clocks, rates must not coincide, and times should be near 1."""
        on_paths = symbols_in(term for path in self.paths for term in path.values.values())
        on_paths -= {path.small for path in self.paths}
        names = [*dict.fromkeys([*self.model.parameters, *self.variables, *sorted(on_paths)])]
        laws = self.model.clocks.values()
        rng = random.Random(index)
        if not (index or laws or self.variables or self.paths):
            # Distinct and in no pattern, or an error with a factor such as a - 2b + c would vanish.
            numbers = rng.sample(range(500, 1000 + len(names)), len(names))
            return Probe(dict(zip(names, map(fmpq, numbers), strict=True)), {})
        point = {name: fmpq(rng.randrange(200, 900), 1009) for name in names}
        if index > 2 * PROBES:  # A fixed time may have to outlast a law whose numbers are far from 1.
            times = names_in(law.moment(1) for law in laws if law.has_atoms)
            longer = [name for name in times if self.model.domains[name] == "positive"]
            point |= {name: point[name] * 10 ** (index - 2 * PROBES) for name in longer}
        shapes = [expr for law in laws for key, expr in law.parameters.items() if law.domains[key] == "count"]
        point |= {shape.name: fmpq(2 + (i + index) % 3) for i, shape in enumerate(shapes) if shape.is_Symbol}
        examples = {
            law.symbol: Example(3 + i + index, from_sympy(law.moment(1)) if law.parameters else number(2 + i))
            for i, law in enumerate(self.model.unspecified.values())
        }
        return Probe(point, examples)

    def _search(self, index: int) -> Probe | None:
        """Redraw one parameter of a violated demand at a time, from ever more decades, which suits any demand."""
        probe = self._start(index)
        violated = self._violated(probe)
        if not violated:
            return probe
        rng = random.Random(index)
        on_paths = {name for path in self.paths for name in symbols_in(path.values.values())}
        for step in range(_SEARCH_STEPS):
            names = sorted((symbols_in([rng.choice(violated)]) | on_paths) & probe.point.keys())
            if not names:
                return None
            decades = rng.randint(-1 - step // 10, step // 10)
            other = probe.moved({rng.choice(names): fmpq(rng.randrange(1009, 9999), 1009) * fmpq(10) ** decades})
            left = self._violated(other)
            if len(left) <= len(violated):
                probe, violated = other, left
            if not violated:
                return probe
        return None

    def probes(self, count: int = PROBES) -> Iterator[Probe]:
        """A few points of the region, the same on every run. There are none if it seems empty."""
        for index in range(count):
            if index not in self._found:
                self._found[index] = self._search(index)
            if (probe := self._found[index]) is not None:
                yield probe


def _is_not_positive(value: Enclosure) -> bool:
    if isinstance(value, fmpq):
        return value <= 0
    return not value.is_finite() or value.real <= 0 or not value.imag.contains(0)
