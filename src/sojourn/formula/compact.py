"""The compact form: search for a short way to write a ratio of polynomials.

A polynomial is factored; each factor is split in a few promising ways (by a variable, or by division by a sum that the
model itself uses), and the parts are treated alike. The shortest spelling wins. The search is greedy, because the
ways to bracket a polynomial are too many to try.

The search is optional work. It counts its steps, and what is left when they are spent is written out plainly.
"""

import math
from collections.abc import Collection, Iterable, Iterator

from sojourn.algebra.factoring import factors
from sojourn.algebra.steps import Steps, fresh_names, name_parts, nesting, operations
from sojourn.algebra.term import ONE, Term, number, product, symbols_in, total, walk
from sojourn.algebra.text import flatten
from sojourn.formula.signs import Sign
from sojourn.solve.field import Field, Polynomial, Ratio, by_powers
from sojourn.solve.solution import Solution

#: A formula of at most this many operations is left without named parts.
_SHORT = 20
#: Factorizations after which the search stops looking at second choices.
_EFFORT = 400
#: The steps of a search by default. Factoring takes one for each variable and each 64 bits of each term.
STEPS = 150_000
#: The share of the steps that one factorization may take.
_LARGEST_SHARE = 0.1
#: How deeply the search splits, and how deeply the brackets of another spelling may nest.
_DEEPEST_SPLIT, _DEEPEST_SPELLING = 24, 60
#: Beyond this many steps for one factorization, a spelling that names each parameter once is taken without a search.
_NOT_WORTH_SEARCHING = 300

#: A whole number, and polynomials with their powers.
Factors = tuple[int, list[tuple[Polynomial, int]]]


def _factoring_steps(polynomial: Polynomial) -> int:
    bits = max(map(abs, polynomial.coeffs())).bit_length() if polynomial else 0
    return len(polynomial) * (sum(map(bool, polynomial.degrees())) + bits // 64)


def _plain_factors(polynomial: Polynomial) -> Factors:
    """What all terms share, and the rest."""
    shared = polynomial.term_content()
    content, found = factors(shared)
    rest = polynomial / shared
    if rest.leading_coefficient() < 0:
        content, rest = -content, -rest
    return content, found if rest.is_one() else [*found, (rest, 1)]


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


def _looks_negative(factor: Polynomial, spelled: Term, sign: Sign | None) -> bool:
    """Without `sign`, most parts of the sum `spelled` decide, and in a tie the lowest term of `factor`."""
    if sign:
        return sign(factor) < 0
    excess = 2 * _minus_signs(spelled) - len(spelled.args)
    return excess > 0 or (excess == 0 and factor.coeffs()[-1] < 0)


class _Search:
    def __init__(self, ratio: Ratio, sums: Iterable[Polynomial], steps: int) -> None:
        self.field = ratio.field
        self.sums = list({str(known): known for known in sums if len(known) > 1}.values())[:24]
        self.opaque = [i for i, atom in enumerate(self.field.atoms) if atom.op != "symbol"]
        self.steps_left = steps
        self.largest_charge = steps * _LARGEST_SHARE
        self.depth = 0
        self._factors: dict[str, Factors] = {}
        self._best: dict[str, Term] = {}

    def affords(self, steps: int) -> bool:
        return steps <= min(self.steps_left, self.largest_charge)

    def factors(self, polynomial: Polynomial) -> Factors:
        key = str(polynomial)
        if key not in self._factors:
            steps = _factoring_steps(polynomial)
            if self.affords(steps):
                self.steps_left -= steps
                self._factors[key] = factors(polynomial)
            else:
                self._factors[key] = _plain_factors(polynomial)
        return self._factors[key]

    def tidy(self, polynomial: Polynomial, sign: Sign | None = None) -> Term:
        """Each factor is turned so that it is positive by `sign`, or else so that it has few minus signs."""
        content, found = self.factors(polynomial)
        spelled = []
        for factor, power in sorted(found, key=lambda item: self.rank(item[0])):
            term = self.irreducible(factor)
            if term.op == "add" and _looks_negative(factor, term, sign):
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
        if opaque:
            return
        for known in self.sums:
            quotient, rest = divmod(polynomial, known)
            if not (quotient.is_zero() or rest.is_zero()) and len(quotient) + len(rest) < len(polynomial):
                yield [quotient * known, rest]

    def estimated_size(self, parts: list[Polynomial]) -> int:
        found = [pair for part in parts for pair in self.factors(part)[1]]
        return sum(_spelled_size(factor) + 1 if power > 1 else _spelled_size(factor) for factor, power in found)

    def irreducible(self, polynomial: Polynomial) -> Term:
        key = str(polynomial)
        if key not in self._best:
            options = self.split_spellings(polynomial) if self.is_worth_splitting(polynomial) else []
            if len(polynomial) <= 8 or not options:
                options.insert(0, _sum([self.field.term(polynomial)]))
            self._best[key] = min(options, key=operations)
        return self._best[key]

    def is_worth_splitting(self, polynomial: Polynomial) -> bool:
        if len(polynomial) <= 2 or (polynomial.total_degree() == 1 and set(map(int, polynomial.coeffs())) == {1}):
            return False
        return self.depth < _DEEPEST_SPLIT and self.affords(_factoring_steps(polynomial))

    def split_spellings(self, polynomial: Polynomial) -> list[Term]:
        splits = [parts for parts in self.splits(polynomial) if polynomial not in parts]
        if splits and (len(polynomial) > 150 or len(self._factors) > 10 * _EFFORT):  # Too large to look ahead.
            splits = [max(splits, key=lambda parts: len(parts[1]))]
        tries = 3 if len(polynomial) <= 40 and len(self._factors) < _EFFORT else 1
        chosen = sorted(splits, key=self.estimated_size)[:tries] if len(splits) > 1 else splits
        self.depth += 1
        spellings = [_sum(map(self.tidy, parts)) for parts in chosen]
        self.depth -= 1
        return spellings


def familiar_sums(solution: Solution, field: Field) -> list[Polynomial]:
    """The factors of the model's own rates and exit rates, which a reader will recognise in a formula."""
    rates = []
    exits: dict[int, Term] = {}
    process = solution.process
    events = [(source, weight) for source, _, weight, clock, _, _ in process.events[:200] if clock is None]
    for source, rate in [*((source, rate) for source, _, rate, _ in process.moves[:200]), *events]:
        rates.append(rate)
        exits[source] = exits[source] + rate if source in exits else rate
    held = [rate for rate in [*rates, *exits.values()] if field.holds(rate)]
    return [factor for rate in held for factor, _ in factors(field(rate).numerator)[1]]


def named(roots: list[Term], taken: Iterable[str] = (), names: Iterator[str] | None = None) -> Steps:
    """`roots` with their repeated parts named, where that makes a long formula clearly shorter."""
    long = sum(map(operations, roots)) > _SHORT
    return name_parts(roots, names or fresh_names("a", {*taken, *symbols_in(roots)}), worth=3 if long else math.inf)


def _cost(pair: tuple[Term, Term]) -> int:
    return named(list(pair)).operations()


def _as_pair(term: Term) -> tuple[Term, Term]:
    return (term.args[0], term.args[1]) if term.op == "div" else (term, ONE)


def _is_nearly_read_once(pair: tuple[Term, Term], parameters: Collection[str]) -> bool:
    """Whether `pair` has hardly more operations than it takes to name each parameter once."""
    return _cost(pair) <= 2 * len(parameters)


def compact(
    ratio: Ratio, sums: Iterable[Polynomial], sign: Sign, others: Iterable[Term] = (), steps: int = STEPS
) -> tuple[Term, Term]:
    """A numerator and a denominator for `ratio`. `others` are spellings that compete if they are much shorter."""
    if not ratio:
        return number(0), ONE
    parameters = symbols_in(ratio.used_atoms())
    rivals = [
        _as_pair(other)
        for other in others
        if len(walk([other])) < 5000 and nesting(other) <= _DEEPEST_SPELLING and symbols_in([other]) <= parameters
    ]
    if _factoring_steps(ratio.numerator) + _factoring_steps(ratio.denominator) > _NOT_WORTH_SEARCHING:
        for pair in rivals:
            if _is_nearly_read_once(pair, parameters):
                return pair
    search = _Search(ratio, sums, steps)
    above = search.tidy(ratio.numerator, sign)
    options = [(above, search.tidy(ratio.denominator, sign))]
    rest = ratio.denominator - ratio.numerator
    if above.op != "neg" and not rest.is_zero() and len(rest) < len(ratio.denominator):  # As in up / (up + down).
        options.append((above, total([above, *flatten(search.tidy(rest), "add")])))
    best = min(((-a, -b) if b.op == "neg" else (a, b) for a, b in options), key=_cost)
    shortest = _cost(best)
    if shortest > _SHORT - 2:
        for pair in rivals:
            if _cost(pair) < min(0.9 * shortest, _cost(best)):
                best = pair
    return best
