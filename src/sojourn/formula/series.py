"""The leading term of a formula along a path, by power series whose coefficients are exact.

Truncated series over one field stay polynomial arithmetic within a budget, which a general limit algorithm does not.
Polynomial arithmetic takes exp(-a) and exp(-2a), or sqrt(a) and a, for unrelated. So a coefficient counts as the
leading one only once a ball shows that it is not zero.
"""

import contextlib
import itertools
from collections.abc import Mapping
from functools import cache, partial
from typing import NamedTuple

import sympy

from sojourn.algebra.balls import Enclosure
from sojourn.algebra.derivative import differentiate
from sojourn.algebra.functions import FUNCTIONS, canonical, split_primes
from sojourn.algebra.integrals import SF, VARIABLE, is_integral, is_of_a_race, law_call, parts_of, settled
from sojourn.algebra.term import (
    ONE,
    ZERO,
    Term,
    call,
    calls_in,
    fold,
    from_sympy,
    rebuild,
    substitute,
    symbol,
    symbols_in,
    to_sympy,
    total,
    walk,
)
from sojourn.algebra.text import text
from sojourn.errors import SojournError, TooLargeError, UndecidedError
from sojourn.formula.envelopes import envelope
from sojourn.formula.probes import Path, Probe, ProbeRegion
from sojourn.formula.self_check import by_order, vanishes, vanishes_in
from sojourn.solve.budget import generous
from sojourn.solve.field import Field, Polynomial, Ratio, is_atom
from sojourn.solve.partial_fractions import all_roots, square_root
from sojourn.spec.record import ModelSpec

#: The first coefficients of a power series, all in one field.
Series = list[Ratio]

_MOST_ORDERS = 64


class NoSeriesError(SojournError):
    """A function in the formula is singular at the end of the path."""

    def __init__(self) -> None:
        super().__init__(
            "the formula has no power series there, as a function in it is singular or two of its roots meet; put "
            "the value in before solving (--set, or Model.fix), or give any clocks exponential or Erlang laws"
        )


class _OddOrderError(NoSeriesError):
    """The series goes in powers of the square root of the small quantity."""


class Leading(NamedTuple):
    """The formula is asymptotic to coefficient * small^order along `path`."""

    order: int
    coefficient: Ratio
    path: Path


def put(model: ModelSpec, term: Term, values: Mapping[str, Term], split_roots: bool = False) -> Term:
    """`term` with `values` put in, and its function values spelled in the standard way again.

    `split_roots` is for the solver's formulas, which are symmetric in the roots of each polynomial. It factors those
    polynomials, and takes positive squares out of square roots.
    """
    laws = {law.symbol: law for law in model.unspecified.values()}

    def visit(node: Term, args: list[Term]) -> Term:
        node = rebuild(node, args)
        if not (node.args and is_atom(node)) or node.is_group:
            return node
        if node.op == "pow":
            return from_sympy(to_sympy(node))
        if is_of_a_race(node.value):
            return settled([node])[0]
        arguments = [canonical(to_sympy(arg)) for arg in node.args]
        name, order = split_primes(node.value)
        if name in laws:
            return from_sympy(laws[name].transform(arguments[0], order))
        if name == "sqrt" and split_roots:
            real = [parameter for parameter, domain in model.domains.items() if domain == "real"]
            return square_root(from_sympy(arguments[0]), real)
        if name == "root" and split_roots:
            roots = all_roots(arguments[1:])
            if len(set(roots)) < len(roots):
                raise NoSeriesError
            return from_sympy(roots[int(arguments[0]) - 1])
        return from_sympy(to_sympy(call(node.value, *map(from_sympy, arguments))))

    return fold(substitute([term], values), visit)[0]


def _atoms_above(ratio: Ratio) -> list[Term]:
    return [atom for atom, degree in zip(ratio.field.atoms, ratio.numerator.degrees(), strict=False) if degree > 0]


def _numerator_at(ratio: Ratio, probe: Probe) -> Enclosure:
    return probe.polynomials(ratio.field, [ratio.numerator])[0]


class _Expander:
    """Series in the symbol `small`, with coefficients that are meant for `region`."""

    def __init__(self, region: ProbeRegion, small: str) -> None:
        self.region, self.small = region, small
        self.budget = generous()
        self._known: dict[str, list[Term]] = {}

    def is_zero(self, ratio: Ratio) -> bool:
        if not ratio or all(atom.op == "symbol" for atom in ratio.field.atoms):
            return not ratio
        return vanishes(self.region, partial(_numerator_at, ratio), _atoms_above(ratio))

    def require_one_order(self, above: Ratio, below: Ratio, order: int, for_limit: bool) -> None:
        """`above`/`below` must lead, with that `order`, however the fixed times compare.

        For a limit it is enough that it gives the right 0 there, or divides by zero where the limit is infinite.
        """
        terms = [*_atoms_above(above), *_atoms_above(below)]
        for part in by_order(self.region, terms) if "step" in calls_in(terms) else ():
            no_above, no_below = (vanishes_in(part, partial(_numerator_at, side)) for side in (above, below))
            spoils_limit = (no_below and (no_above or order > 0)) or (no_above and order < 0)
            if spoils_limit or (not for_limit and (no_above or no_below)):
                raise UndecidedError(
                    "the result depends on which of the fixed times is longer; set them to numbers first (--set, or "
                    "Model.fix)"
                )

    def require_nonzero(self, term: Term) -> None:
        if self.is_zero(Field([term], self.budget)(term)):
            raise NoSeriesError

    def sides(self, ratio: Ratio, atoms: list[Term], depth: int) -> tuple[Series, Series]:
        """`depth` coefficients of the numerator and the denominator of `ratio`, with `atoms` in place of its own."""
        degrees = zip(ratio.numerator.degrees(), ratio.denominator.degrees(), strict=True)
        used = [atom if max(own) > 0 else ONE for atom, own in zip(atoms, degrees, strict=False)]
        if depth > _MOST_ORDERS and any(is_atom(node) and node.op != "symbol" for node in walk(used)):
            raise TooLargeError(f"the leading term lies beyond order {_MOST_ORDERS}")
        field, series = self.in_one_field([self.taylor(atom, depth) for atom in used])
        return _composed(ratio.numerator, series, field, depth), _composed(ratio.denominator, series, field, depth)

    def in_one_field(self, expansions: list[list[Term]]) -> tuple[Field, list[Series]]:
        field = Field([term for expansion in expansions for term in expansion], self.budget)
        return field, [list(map(field, expansion)) for expansion in expansions]

    def stripped(self, series: Series) -> Series:
        """`series` from its first coefficient that is not zero."""
        return next((series[order:] for order, part in enumerate(series) if not self.is_zero(part)), [])

    def laurent(self, ratio: Ratio, atoms: list[Term], count: int) -> tuple[int, Series, Series]:
        """The lowest order of `ratio`, which is not zero, and `count` coefficients or more of its two sides."""
        depth = count
        while True:
            above, below = map(self.stripped, self.sides(ratio, atoms, depth))
            if min(len(above), len(below)) >= count:
                return len(below) - len(above), above, below
            depth += 1 + depth // 4

    def taylor(self, term: Term, count: int) -> list[Term]:
        """The first `count` Taylor coefficients, of which trailing zeros may be left out."""
        if self.small not in symbols_in([term]):
            return [term]
        if term.op == "symbol":
            return [ZERO, ONE][:count]
        key = f"{count} {text(term)}"
        if key not in self._known:
            self._known[key] = [coefficient.term() for coefficient in self._taylor(term, count)]
        return self._known[key]

    def _taylor(self, term: Term, count: int) -> Series:
        if not is_atom(term) or term.is_group:
            return self.of_fraction(term.args[0] if is_atom(term) else term, count)
        if term.value == "sqrt":
            return self.of_square_root(term.args[0], count)
        if term.op == "pow":
            twice = 2 * to_sympy(term.args[1])
            if twice.is_Integer:
                return self.of_fraction(call("sqrt", term.args[0]) ** int(twice), count)
        arguments = [self.taylor(arg, count) for arg in term.args]
        if term.value == "root":
            return self.of_root(self.at_start(term, arguments), arguments[1:], count)
        if term.value == "step" and (side := self.side_of(arguments[0][0])) is not None:
            return self.of_fraction(side, count)
        if is_integral(term) and (polynomial := self.over_short_range(term, count)) is not None:
            return self.of_fraction(polynomial, count)
        if term.op == "pow":
            exponent = term.args[1]
            is_positive = exponent.op == "symbol" and self.region.model.domains.get(exponent.value) == "positive"
            if count == 1 and is_positive and exponent.value != self.small and arguments[0][0].equals(0):
                return self.of_fraction(ZERO, count)
            self.require_nonzero(arguments[0][0])
        elif is_integral(term):
            self.require_regular(term, arguments, smooth=count > 1)
        elif law_call(term.value).kind:
            if count > 1 or law_call(term.value).kind != SF:
                self.require_nonzero(arguments[0][0])
        elif term.value in FUNCTIONS:
            for position in FUNCTIONS[term.value].singular_arguments:
                self.require_nonzero(arguments[position][0])
        return self.of_function(term, arguments, count)

    def side_of(self, gap: Term) -> Term | None:
        """The value of step(`gap`), if the signs of the parameters settle it."""
        names = [name for name, domain in self.region.model.domains.items() if domain == "positive"]
        signed = to_sympy(gap).xreplace({sympy.Symbol(name): sympy.Dummy(positive=True) for name in names})
        if signed.is_positive:
            return ONE
        return ZERO if signed.is_negative else None

    def over_short_range(self, atom: Term, count: int) -> Term | None:
        """What has the same `count` coefficients, if the range falls to the point 0 and the integrand stays fixed."""
        body, low, high = parts_of(atom, symbol(VARIABLE))
        if self.small in symbols_in([body]) or not (low.equals(0) and self.taylor(high, 1)[0].equals(0)):
            return None
        if count == 1:
            return ZERO
        [body] = substitute([body], {VARIABLE: symbol(self.small)})
        return total(c * high**k / k for k, c in enumerate(self.taylor(body, count - 1), 1))

    def require_regular(self, atom: Term, arguments: list[list[Term]], smooth: bool) -> None:
        """An integral must be `smooth`, or else continuous, where the series of its `arguments` start."""
        start = call(atom.value, *(first for first, *_ in arguments))
        moving = [i for i, arg in enumerate(atom.args) if self.small in symbols_in([arg])]
        vanishing = [i for i in moving if self.is_zero(Field([start.args[i]], self.budget)(start.args[i]))]
        bound = envelope(start, vanishing, smooth) if vanishing else self.put(start, {})
        if bound is None or (smooth and bound.equals(0)):  # The second is a range that has shrunk to a point.
            raise NoSeriesError
        try:
            self.is_zero(Field([bound], self.budget)(bound))
        except UndecidedError:
            raise NoSeriesError from None

    def at_start(self, function: Term, arguments: list[list[Term]]) -> Term:
        return self.put(Term(function.op, tuple(first for first, *_ in arguments), function.value), {})

    def put(self, term: Term, values: Mapping[str, Term]) -> Term:
        return put(self.region.model, term, values, split_roots=True)

    def of_fraction(self, term: Term, count: int) -> Series:
        ratio = Field([term], self.budget)(term)
        depth = count
        while True:
            above, below = self.sides(ratio, ratio.field.atoms, depth)
            below = self.stripped(below)
            if len(below) >= count:
                break
            depth += 1 + depth // 4
        if self.stripped(above[: depth - len(below)]):
            raise NoSeriesError
        return _quotient(above[depth - len(below) :], below, count)

    def of_square_root(self, radicand: Term, count: int) -> Series:
        ratio = Field([radicand], self.budget)(radicand)
        if not ratio:
            return [ratio]
        order, above, below = self.laurent(ratio, ratio.field.atoms, count)
        coefficients = _quotient(above, below, count)
        if order < 0:
            raise NoSeriesError
        if order % 2:
            raise _OddOrderError
        start = self.put(call("sqrt", coefficients[0].term()), {})
        root = self.of_root(start, [[ZERO], [-coefficient.term() for coefficient in coefficients]], count)
        return ([root[0].field.constant(0)] * (order // 2) + root)[:count]

    def of_root(self, start: Term, coefficients: list[list[Term]], count: int) -> Series:
        """The root of x^d + c_1 x^(d-1) + ... + c_d that begins at the simple root `start`, one coefficient a step."""
        field, (root, *lower) = self.in_one_field([[start], *coefficients])
        rising = [*reversed(lower), [field.constant(1)]]
        slope = sum((k * c[0] * root[0] ** (k - 1) for k, c in enumerate(rising) if k), field.constant(0))
        for order in range(1, count):
            value = rising[-1]
            for coefficient in reversed(rising[:-1]):
                value = _sum(_product(value, root, order + 1), coefficient)
            root.append(-value[order] / slope if order < len(value) else field.constant(0))
        return root

    def of_function(self, function: Term, arguments: list[list[Term]], count: int) -> Series:
        """By Taylor's formula, for a function that is smooth where the series of its `arguments` start."""
        moving = [i for i, argument in enumerate(arguments) if len(argument) > 1]
        names = {i: f"{self.small} {i}" for i in moving}
        starts = {names[i]: arguments[i][0] for i in moving}
        places = tuple(symbol(names[i]) if i in names else argument[0] for i, argument in enumerate(arguments))
        # Each partial derivative, by the arguments that it is taken in, in rising order.
        partials: dict[tuple[int, ...], Term] = {(): Term(function.op, places, function.value)}
        for order in range(1, count):
            for taken in itertools.combinations_with_replacement(moving, order):
                slope = differentiate(partials[taken[:-1]], names[taken[-1]])
                partials[taken] = Field([slope], self.budget)(slope).term()
        values = [self.put(term, starts) for term in partials.values()]
        field, (weights, *steps) = self.in_one_field([values, *([ZERO, *argument[1:]] for argument in arguments)])
        products: dict[tuple[int, ...], Series] = {(): [field.constant(1)]}
        series = [weights[0]]
        for taken, weight in list(zip(partials, weights, strict=True))[1:]:
            step = [part / taken.count(taken[-1]) for part in steps[taken[-1]]]
            products[taken] = _product(products[taken[:-1]], step, count)
            series = _sum(series, [weight * part for part in products[taken]])
        return series


def _sum(first: Series, second: Series) -> Series:
    return [a + b for a, b in itertools.zip_longest(first, second, fillvalue=first[0].field.constant(0))]


def _product(first: Series, second: Series, count: int) -> Series:
    field = first[0].field
    field.budget.charge(2000 * len(first) * len(second), 0)
    result = [field.constant(0)] * min(count, len(first) + len(second) - 1)
    for i, left in enumerate(first[:count]):
        if not left:
            continue
        for j, right in enumerate(second[: count - i]):
            if right:
                result[i + j] += left * right
    return result


def _quotient(above: Series, below: Series, count: int) -> Series:
    quotient: Series = []
    for k in range(count):
        known = sum((c * below[k - i] for i, c in enumerate(quotient)), below[0].field.constant(0))
        quotient.append((above[k] - known) / below[0])
    return quotient


def _composed(polynomial: Polynomial, series: list[Series], field: Field, count: int) -> Series:
    """The first `count` coefficients of `polynomial` of the `series`."""

    @cache
    def power(variable: int, exponent: int) -> Series:
        if exponent == 1:
            return series[variable]
        return _product(power(variable, exponent // 2), power(variable, exponent - exponent // 2), count)

    sums = [field.constant(0)] * count
    for exponents, coefficient in polynomial.terms():
        value = [field.constant(int(coefficient))]
        for variable, exponent in enumerate(exponents):
            if exponent:
                value = _product(value, power(variable, int(exponent)), count)
        for order, part in enumerate(value):
            sums[order] += part
    return sums


def _without_squared_roots(term: Term) -> Term:
    def visit(node: Term, args: list[Term]) -> Term:
        if node.op == "pow" and not is_atom(node) and args[0].op == "call" and args[0].value == "sqrt":
            pairs, odd = divmod(int(to_sympy(args[1])), 2)
            return args[0].args[0] ** pairs * args[0] ** odd
        return rebuild(node, args)

    return fold([term], visit)[0]


def _without_moduli(model: ModelSpec, term: Term) -> Term:
    """`term` with x for each sqrt(x^2) whose sign makes no difference to it, as in a sum over both roots."""
    for spelled in dict.fromkeys(text(node) for node in walk([term]) if node.op == "call" and node.value == "sqrt"):
        roots = [node for node in walk([term]) if node.op == "call" and text(node) == spelled]
        if not roots:
            continue
        root = square_root(roots[0].args[0], (), any_sign=True)
        if text(root) != spelled:
            first, second = (put(model, fold([term], rebuild, dict.fromkeys(roots, r))[0], {}) for r in (root, -root))
            with contextlib.suppress(ZeroDivisionError):
                if not Field([first, second])(first - second):
                    term = first
    return term


def _lowest_part(polynomial: Polynomial, variables: list[int]) -> tuple[int, Polynomial]:
    """The lowest degree in these variables, and the terms that have it."""
    degrees = {powers: sum(powers[i] for i in variables) for powers in polynomial.monoms()}
    lowest = min(degrees.values())
    part = {powers: c for powers, c in polynomial.terms() if degrees[powers] == lowest}
    return int(lowest), polynomial.context().from_dict(part)


def leading_in_rates(region: ProbeRegion, ratio: Ratio, path: Path) -> Leading:
    """As `leading`, for a path that scales its parameters to zero. A rational function needs no series for that."""
    field = ratio.field
    if any(atom.op != "symbol" for atom in field.atoms):
        return leading(region, ratio, path)
    scaled = [i for i, atom in enumerate(field.atoms) if atom.value in path.values]
    (order, above), (lower, below) = (_lowest_part(side, scaled) for side in (ratio.numerator, ratio.denominator))
    return Leading(order - lower, field.whole(above) / field.whole(below), path)


def first_coefficients(region: ProbeRegion, ratio: Ratio, name: str, count: int) -> list[Term]:
    """Of the Taylor series in the symbol `name` of `ratio`, which is neither zero nor infinite at 0."""
    order, above, below = _Expander(region, name).laurent(ratio, ratio.field.atoms, count)
    if order:
        raise NoSeriesError
    return [_without_squared_roots(coefficient.term()) for coefficient in _quotient(above, below, count)]


def leading(region: ProbeRegion, ratio: Ratio, path: Path, for_limit: bool = False) -> Leading:
    """The leading term of `ratio`, which is not zero. The path of the result may go in the square of `small`."""

    def along(path: Path) -> Leading:
        expander = _Expander(region.towards(path), path.small)
        order, above, below = expander.laurent(ratio, substitute(ratio.field.atoms, path.values), 1)
        expander.require_one_order(above[0], below[0], order, for_limit)
        [coefficient] = _quotient(above, below, 1)
        term = _without_moduli(region.model, _without_squared_roots(coefficient.term()))
        return Leading(order, Field([term])(term), path)

    try:
        return along(path)
    except _OddOrderError:
        squared = substitute(list(path.values.values()), {path.small: symbol(path.small) ** 2})
        return along(Path(path.small, dict(zip(path.values, squared, strict=True))))
