"""Read an integral of a formula back into factors, so that it can be closed again under other laws."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy.core.function import AppliedUndef

from sojourn.algebra.integrals import PDF, is_template, law_call, laws_in, parts_of, public_name
from sojourn.algebra.term import from_sympy, symbol, to_sympy
from sojourn.errors import SojournError
from sojourn.laws.closing.polyhedra import Linear, Variable, is_inhabited, linear, region_of
from sojourn.laws.closing.splitting import Bound, Factor, times_of
from sojourn.laws.law import General, Law


@dataclass(frozen=True)
class Product:
    """The integral of `body` times `factors`, with a limit (variable, low, high) for each variable."""

    body: sympy.Expr = sympy.S.One
    factors: tuple[Factor, ...] = ()
    limits: tuple[tuple[Variable, sympy.Expr, sympy.Expr], ...] = ()
    #: Further bounds on the range.
    cuts: tuple[Bound, ...] = ()

    def __mul__(self, other: "Product") -> "Product":
        return Product(
            self.body * other.body, self.factors + other.factors, self.limits + other.limits, self.cuts + other.cuts
        )

    def bounds(self) -> list[Bound]:
        lows = [x - low for x, low, _ in self.limits]
        highs = [high - x for x, _, high in self.limits if high != sympy.oo]
        return [*(Bound(linear(form)) for form in lows + highs), *self.cuts]

    def as_typed(self) -> list["Product"]:
        """Cut where a range runs backwards, or an age is negative. A density is 0 then, and a survival function 1."""
        found = [Product(self.body, cuts=self.cuts)]
        for x, low, high in self.limits:
            ways = [Product(limits=((x, low, high),))]
            if high != sympy.oo:
                ways.append(Product(sympy.S.NegativeOne, limits=((x, high, low),)))
            found = _possible(it * way for it in found for way in ways)
        for factor in self.factors:
            ways = [Product(factors=(factor,), cuts=(Bound(linear(factor.age), True),))]
            if not factor.fires:
                ways.append(Product(cuts=(Bound(linear(-factor.age), False),)))
            found = _possible(it * way for it in found for way in ways)
        return found

    def spans(self) -> list[Linear]:
        """The fixed ages, starts and lengths of ranges. Wherever a term of a formula counts, none is negative."""
        spans = [factor.age for factor in self.factors] + [low for _, low, _ in self.limits]
        spans += [high - low for _, low, high in self.limits if high != sympy.oo]
        return [linear(span) for span in spans if not span.has(Variable)]


def _possible(found: Iterable[Product]) -> list[Product]:
    return [it for it in found if is_inhabited(region_of(bound.form for bound in it.bounds() if bound.form))]


def _is_linear(expr: sympy.Expr) -> bool:
    return expr == sympy.oo or not linear(expr).constant.expr.has(Variable)


def products(call: sympy.Expr, laws: Mapping[str, Law], fresh: Iterator[Variable]) -> list[Product]:
    """An integral, a density or a survival function as a sum of products, with `laws` for those of their symbols."""
    if not is_template(call.name):
        return [_of_law(call, laws)]
    x = next(fresh)
    parts = parts_of(from_sympy(call), symbol(x.name))
    variables = {sympy.Symbol(y.name): y for y in (x, *call.atoms(Variable))}
    body, low, high = (to_sympy(part).xreplace(variables) for part in parts)
    if not (_is_linear(low) and _is_linear(high)):
        raise _refusal(min(laws), "the limits of an integral are not linear")
    return [replace(it, limits=(*it.limits, (x, low, high))) for it in _multiplied_out(body, laws, fresh)]


def _multiplied_out(expr: sympy.Expr, laws: Mapping[str, Law], fresh: Iterator[Variable]) -> list[Product]:
    if not expr.has(Variable) or not expr.has(AppliedUndef):
        return [Product(expr)]
    if expr.is_Add:
        return [product for part in expr.args for product in _multiplied_out(part, laws, fresh)]
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
        found = [Product()]
        for factor in expr.args if expr.is_Mul else [expr.base] * int(expr.exp):
            further = _multiplied_out(factor, laws, fresh)
            found = [first * second for first in found for second in further]
        return found
    if isinstance(expr, AppliedUndef) and (is_template(expr.name) or _is_linear(expr.args[0])):
        return products(expr, laws, fresh)
    needed = sorted(laws_in([from_sympy(expr)]).intersection(laws))
    if needed:
        raise _refusal(needed[0], "an integral holds it otherwise than as a factor")
    return [Product(expr)]


def _of_law(call: sympy.Expr, laws: Mapping[str, Law]) -> Product:
    name, kind, order = law_call(call.name)
    [age] = call.args
    if kind and not order:
        return Product(factors=(Factor(name, laws.get(name) or General(name), kind == PDF, age),))
    law = laws.get(name)
    if law is None or isinstance(law, General):
        renamed = name if law is None else law.symbol
        return Product(sympy.Function(renamed + call.name.removeprefix(name))(age))
    if not kind:
        return Product(law.transform(age, order))
    x = sympy.Dummy()
    function = law.density(x) if kind == PDF else law.survival(x)
    if times_of(law) or function.has(sympy.Integral):
        raise _refusal(name, f"the formula holds {public_name(call.name)}, and the density of {law!r} is not smooth")
    return Product(function.diff(x, order).xreplace({x: age}))


def _refusal(name: str, cause: str) -> SojournError:
    return SojournError(f"no law can be put in for {name}: {cause}; state the law in the model and derive again")
