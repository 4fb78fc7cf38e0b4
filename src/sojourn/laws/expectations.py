"""Expectations over the times of several clocks: closed where a rule closes them, and otherwise named as integrals."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import sympy

from sojourn.algebra.integrals import is_integral, law_call, laws_in, settled, template
from sojourn.algebra.term import Term, fold, from_sympy, number, rebuild, substitute, to_sympy
from sojourn.errors import SojournError
from sojourn.laws.closing.one_law import over_all_times
from sojourn.laws.closing.pieces import Piece, merged, pieces_of
from sojourn.laws.closing.polyhedra import Facts, Linear, Region, is_inhabited, linear, region_of, variable
from sojourn.laws.closing.reopening import products
from sojourn.laws.closing.rules import DivergenceError, integrated
from sojourn.laws.closing.splitting import Bound, split, times_of
from sojourn.laws.closing.splitting import Factor as Factor
from sojourn.laws.law import Law

_Given: TypeAlias = tuple[tuple[str, Law], ...]


def expectation(variables: Sequence[sympy.Symbol], weight: sympy.Expr, factors: Sequence[Factor]) -> sympy.Expr:
    """The integral of `weight` times `factors` over all positive values of `variables`.

    The weight is made of polynomials and exponentials in the variables, and each age is a sum of some of them. A
    comparison of fixed times that their laws leave open becomes a step, and a tie raises TieError.

    >>> from sojourn.laws.deterministic import Deterministic
    >>> from sojourn.laws.law import General
    >>> t = sympy.Dummy()
    >>> life, limit = General("F"), Deterministic(value="T")
    >>> expectation([t], sympy.S.One, [Factor("life", life, True, t), Factor("limit", limit, False, t)])
    1 - F.sf(T)
    """
    names = {given: variable(i) for i, given in enumerate(variables)}
    renamed = tuple(factor._replace(age=sympy.S(factor.age).xreplace(names)) for factor in factors)
    return _expectation(len(names), sympy.S(weight).xreplace(names), renamed)


@lru_cache(maxsize=8192)
def _expectation(count: int, weight: sympy.Expr, factors: tuple[Factor, ...]) -> sympy.Expr:
    x = variable(0)
    if count == 1 and [factor.age for factor in factors] == [x]:
        [(_, law, fires, _)] = factors
        terms = pieces_of(weight)
        if all(piece == Piece(piece.powers, piece.rates) for _, piece in terms):
            return sympy.Add(*(c * over_all_times(law, fires, piece.power(x), piece.rate(x)) for c, piece in terms))
    times = [time for factor in factors for time in times_of(factor.law)]
    facts = _facts(map(linear, times))
    bounds = [Bound(linear(variable(i))) for i in range(count)]
    return integrated(split(count, weight, factors, bounds, facts), Facts(facts, facts), times)


def _facts(forms: Iterable[Linear]) -> Region:
    """That `forms` are positive, but for those that the earlier ones force to be zero or less."""
    facts: Region = frozenset()
    for form in forms:
        more = facts | region_of([form])
        if is_inhabited(more):
            facts = more
    return facts


def specialised(term: Term, laws: Mapping[str, Law]) -> Term:
    """`term` with `laws` in place of the unspecified laws that have those symbols, and its integrals closed again."""
    return _with_laws(term, laws, _closed_again)


def specialised_at(term: Term, laws: Mapping[str, Law], point: Mapping[str, Fraction]) -> Term:
    """As `specialised`, with the numbers of `point` put in first, which is far cheaper.

    The term may be one that a user has typed, whose ages may be negative, and whose ranges may run backwards.
    """
    values = {sympy.Symbol(name): sympy.Rational(value) for name, value in point.items()}
    [term] = substitute([term], {name: number(value) for name, value in point.items()})
    return _with_laws(term, {name: law.substitute(values) for name, law in laws.items()}, _closed_in_numbers)


def _with_laws(term: Term, laws: Mapping[str, Law], close: Callable[[sympy.Expr, _Given], sympy.Expr]) -> Term:
    given = tuple(sorted(laws.items()))

    def visit(node: Term, args: list[Term]) -> Term:
        new = rebuild(node, args)
        if is_integral(node):
            if laws_in(template(node.value)).isdisjoint(laws):
                return node if new is node else settled([new])[0]
        elif node.op != "call" or law_call(node.value).law not in laws:
            return new
        elif not law_call(node.value).kind:
            name, _, order = law_call(node.value)
            return from_sympy(laws[name].transform(to_sympy(args[0]), order))
        return from_sympy(close(to_sympy(new), given))

    return fold([term], visit)[0] if laws else term


@lru_cache(maxsize=4096)
def _closed_again(atom: sympy.Expr, given: _Given) -> sympy.Expr:
    """An integral or a function of a law, whose arguments are done."""
    counter = itertools.count()
    found = products(atom, dict(given), map(variable, counter))
    count = next(counter)
    times = [time for product in found for factor in product.factors for time in times_of(factor.law)]
    spans = [span for product in found for span in product.spans()]
    facts = Facts(_facts(map(linear, times)), _facts([*map(linear, times), *spans]))
    parts = (split(count, product.body, product.factors, product.bounds(), facts.here) for product in found)
    return sympy.Add(*(integrated(pieces, facts, times) for pieces in parts))


@lru_cache(maxsize=4096)
def _closed_in_numbers(atom: sympy.Expr, given: _Given) -> sympy.Expr:
    """As `_closed_again`. The summands go together, since they may diverge apart, as in 1 - F(t) G(t)."""
    counter = itertools.count()
    found = [part for product in products(atom, dict(given), map(variable, counter)) for part in product.as_typed()]
    count, facts = next(counter), Facts(frozenset(), frozenset())
    pieces = [piece for it in found for piece in split(count, it.body, it.factors, it.bounds(), facts.here)]
    try:
        return integrated(merged(pieces), facts, [])
    except DivergenceError:
        raise SojournError("an integral of the formula diverges") from None
