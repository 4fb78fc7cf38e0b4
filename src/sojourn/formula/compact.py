"""The compact form: search for a short way to write a ratio of polynomials.

A polynomial is factored; each factor is split in a few promising ways (by a variable, or by division by a sum that the
model itself uses), and the parts are treated alike. The shortest spelling wins.
"""

from collections.abc import Iterable, Iterator

from sojourn.algebra.steps import Steps, fresh_names, name_parts, operations
from sojourn.algebra.term import ONE, Term, number, product, symbols_in, total, walk
from sojourn.algebra.text import flatten
from sojourn.formula.signs import Sign
from sojourn.solve.field import Polynomial, Ratio, by_powers

#: A formula of at most this many operations is left without named parts.
_SHORT = 20
#: Factorizations after which the search stops looking at second choices.
_EFFORT = 400


def _spelled_size(polynomial: Polynomial) -> int:
    written = str(polynomial)
    return written.count("*") + written.count("^") + len(polynomial)


def _sum(parts: Iterable[Term]) -> Term:
    flat = [piece for part in parts for piece in flatten(part, "add")]
    return total(sorted(flat, key=lambda part: (part.op == "neg", part.op != "number")))


def _negated(term: Term) -> Term:
    return _sum(-part for part in flatten(term, "add"))


def _minus_signs(term: Term) -> int:
    return sum(part.op == "neg" for part in flatten(term, "add"))


class _Search:
    def __init__(self, ratio: Ratio, sums: Iterable[Polynomial]) -> None:
        self.field = ratio.field
        self.sums = list({str(known): known for known in sums if len(known) > 1}.values())[:24]
        self.opaque = [i for i, atom in enumerate(self.field.atoms) if atom.op != "symbol"]
        self._factors: dict[str, tuple[int, list[tuple[Polynomial, int]]]] = {}
        self._best: dict[str, Term] = {}

    def factors(self, polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
        key = str(polynomial)
        if key not in self._factors:
            content, factors = polynomial.factor()
            self._factors[key] = int(content), [(factor, int(power)) for factor, power in factors]
        return self._factors[key]

    def tidy(self, polynomial: Polynomial, sign: Sign | None = None) -> Term:
        """Each factor is turned so that it is positive by `sign`, or else so that it has few minus signs."""
        content, factors = self.factors(polynomial)
        spelled = []
        for factor, power in sorted(factors, key=lambda item: self.rank(item[0])):
            term = self.irreducible(factor)
            negative = (2 * _minus_signs(term), factor.coeffs()[-1] < 0) > (len(term.args), False)
            if term.op == "add" and (sign(factor) < 0 if sign else negative):
                term, content = _negated(term), content * (-1) ** power
            spelled.append((term, power))
        for i, (term, power) in enumerate(spelled):
            if sign and content < 0 and power % 2 and term.op == "add" and _minus_signs(term):
                spelled[i], content = (_negated(term), power), -content
        return number(content) * product(term**power for term, power in spelled)

    def rank(self, factor: Polynomial) -> tuple[int, int, list[int]]:
        """Parameters first, then short sums of them, then transform values, then what holds those."""
        degrees = [int(degree) for degree in factor.degrees()]
        return any(degrees[i] for i in self.opaque), len(factor), [-degree for degree in degrees]

    def splits(self, polynomial: Polynomial) -> Iterator[list[Polynomial]]:
        degrees = polynomial.degrees()
        opaque = [i for i in self.opaque if degrees[i]]
        for i in opaque or [i for i, degree in enumerate(degrees) if degree]:
            variable = self.field.context.gen(i)
            parts = [part * variable**k for k, part in enumerate(by_powers(polynomial, i)) if not part.is_zero()]
            yield [parts[0], polynomial - parts[0]]
            if len(parts) > 2:
                yield parts
        for known in self.sums if not opaque else ():
            quotient, rest = divmod(polynomial, known)
            if not quotient.is_zero() and len(quotient) + len(rest) < len(polynomial):
                yield [quotient * known, rest]

    def promise(self, parts: list[Polynomial]) -> int:
        return sum(_spelled_size(factor) + (power > 1) for part in parts for factor, power in self.factors(part)[1])

    def irreducible(self, polynomial: Polynomial) -> Term:
        key = str(polynomial)
        if key not in self._best:
            options = [_sum([self.field.term(polynomial)])] if len(polynomial) <= 8 else []
            if len(polynomial) > 2:
                splits = list(self.splits(polynomial))
                if len(polynomial) > 150 or len(self._factors) > 10 * _EFFORT:  # Too large to look ahead.
                    splits = [max(splits, key=lambda parts: len(parts[1]))]
                tries = 3 if len(polynomial) <= 40 and len(self._factors) < _EFFORT else 1
                chosen = sorted(splits, key=self.promise)[:tries] if len(splits) > 1 else splits
                options += [_sum(map(self.tidy, parts)) for parts in chosen]
            self._best[key] = min(options, key=operations)
        return self._best[key]


def named(roots: list[Term], taken: Iterable[str]) -> Steps:
    """`roots` with their repeated parts named, where that makes a long formula clearly shorter."""
    names = fresh_names("a", {*taken, *symbols_in(roots)})
    long = sum(map(operations, roots)) > _SHORT
    return name_parts(roots, names, worth=3 if long else 10**9)


def _cost(pair: tuple[Term, Term]) -> int:
    return named(list(pair), ()).operations()


def compact(ratio: Ratio, sums: Iterable[Polynomial], sign: Sign, others: Iterable[Term] = ()) -> tuple[Term, Term]:
    """A numerator and a denominator for `ratio`. `others` are spellings that compete if they are much shorter."""
    if not ratio:
        return number(0), ONE
    search = _Search(ratio, sums)
    above = search.tidy(ratio.numerator, sign)
    options = [(above, search.tidy(ratio.denominator, sign))]
    rest = ratio.denominator - ratio.numerator
    if above.op != "neg" and not rest.is_zero() and len(rest) < len(ratio.denominator):  # As in up / (up + down).
        options.append((above, total([above, *flatten(search.tidy(rest), "add")])))
    best = min(((-a, -b) if b.op == "neg" else (a, b) for a, b in options), key=_cost)
    shortest = _cost(best)
    parameters = symbols_in(best)
    for other in others:
        pair = (other.args[0], other.args[1]) if other.op == "div" else (other, ONE)
        if shortest > _SHORT - 2 and len(walk(pair)) < 5000 and symbols_in(pair) <= parameters:
            best = pair if _cost(pair) < min(0.9 * shortest, _cost(best)) else best
    return best
