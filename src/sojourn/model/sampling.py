"""Draw admissible parameter points."""

import random
from collections.abc import Callable, Iterable
from fractions import Fraction

import sympy

from sojourn.errors import SojournError
from sojourn.model.domains import DOMAINS
from sojourn.model.model import Model

Point = dict[str, Fraction]


def joint_domains(models: Iterable[Model]) -> dict[str, str]:
    """The domain of each parameter that satisfies all of `models`."""
    domains: dict[str, str] = {}
    for model in models:
        for name, domain in model._constraints[0].items():
            domains[name] = max(domain, domains.get(name, domain), key=DOMAINS.index)
    return dict(sorted(domains.items()))


def value_at(expr: sympy.Expr, point: Point) -> sympy.Expr:
    return expr.xreplace({symbol: sympy.Rational(point[symbol.name]) for symbol in expr.free_symbols})


def is_admissible(models: Iterable[Model], point: Point) -> bool:
    values = ((value_at(c.expr, point), c.domain) for model in models for c in model._constraints[1])
    return all(value.is_positive and (domain != "count" or value.is_integer) for value, domain in values)


def draw(
    models: Iterable[Model],
    rng: random.Random,
    decades: float = 0.5,
    digits: int = 3,
    accept: Callable[[Point], bool] = lambda _: True,
) -> Point:
    """Short decimals within `decades` of 1. Parameters of no stated sign, such as costs, are drawn positive."""
    models = list(models)
    domains = joint_domains(models)
    for attempt in range(3000):
        spread = decades * (1 + attempt / 200)  # A constraint such as alpha < lambda/100 needs a wider net.
        point = {}
        for name, domain in domains.items():
            number = 10 ** rng.uniform(-spread, 0 if domain == "probability" else spread)
            number = rng.randint(1, 4) if domain == "count" else number * (0.94 if domain == "probability" else 1)
            point[name] = Fraction(f"{number:.{digits}g}")
        if is_admissible(models, point) and accept(point):
            return point
    raise SojournError("found no parameter point that satisfies all constraints and assumptions")
