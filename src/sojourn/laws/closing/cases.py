"""Join values that hold under comparisons of parameters, with a step for each comparison that stays open.

The first monomial in a step is positive. So where steps are at their jumps, all take the limit from one side.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import sympy

from sojourn.algebra.integrals import step
from sojourn.laws.closing.pieces import require_few
from sojourn.laws.closing.polyhedra import Linear, Region, follows, is_inhabited, undecided
from sojourn.laws.closing.tidying import tidy


def by_cases(values: Mapping[Region, sympy.Expr], facts: Region) -> sympy.Expr:
    """The sum of those `values` whose comparisons hold."""
    indicators: dict[sympy.Expr, list[sympy.Expr]] = {}
    for count, (sides, value) in enumerate(_cases(values, facts)):
        require_few(100 * count)
        indicators.setdefault(value, []).append(_indicator(sides, facts))
    return sympy.Add(*(value * tidy(sympy.Add(*parts)) for value, parts in indicators.items()))


def _cases(values: Mapping[Region, sympy.Expr], facts: Region) -> Iterator[tuple[list[Linear], sympy.Expr]]:
    """Cases that exclude each other and decide every comparison, each with its sum."""
    possible = {region: value for region, value in values.items() if is_inhabited(region | facts)}
    forms = {form if form.leading > 0 else -form for region in possible for form in undecided(region, facts)}
    if not forms:
        yield [], tidy(sympy.Add(*possible.values()))
        return
    form = min(forms, key=lambda form: form.order)
    for side in (form, -form):
        for sides, value in _cases(possible, facts | {side}):
            yield [side, *sides], value


def _indicator(sides: Sequence[Linear], facts: Region) -> sympy.Expr:
    """A polynomial in steps that is 1 where `sides` are positive. No product has a step that its others imply."""
    products: Counter[Region] = Counter([frozenset()])
    for side in sides:
        earlier, products = products, Counter() if side.leading > 0 else Counter(products)
        for forms, count in earlier.items():
            joint = forms | {side if side.leading > 0 else -side}
            if is_inhabited(joint | facts):
                products[_fewest(joint, facts)] += count if side.leading > 0 else -count
    return sympy.Add(*(count * sympy.Mul(*(step(form.expr) for form in forms)) for forms, count in products.items()))


def _fewest(forms: Region, facts: Region) -> Region:
    for form in sorted(forms, key=lambda form: form.order):
        if follows(form, facts | (forms - {form})):
            forms -= {form}
    return forms
