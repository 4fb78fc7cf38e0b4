"""The harness's own quadrature, for the integrals in printed formulas."""

import itertools

from flint import acb, arb, ctx

from every_command.outcomes import Unjudged

#: The values of integrands that one formula may take. That is enough for double integrals, and not for triple ones.
_MOST_VALUES = 150_000
_FIRST_STEP, _HALVINGS = 0.4, 4


class Quadrature:
    """The trapezoid rule on a logarithmic scale. A result's radius holds an estimate of its error."""

    def __init__(self, digits):
        self.digits, self.values = digits, 0

    def __call__(self, integrand, low, high):
        """`high` is None for infinity."""

        def on_the_line(v):
            self.values += 1
            if self.values > _MOST_VALUES:
                raise Unjudged("the integrals of the formula take too long")
            x = v.exp()
            if high is None:
                return integrand((low + x).mid()) * x
            return integrand((low + (high - low) * x / (1 + x)).mid()) * (high - low) * x / (1 + x) ** 2

        with ctx.workdps(3 * self.digits + 20):
            return self._over_the_line(on_the_line, _peak(on_the_line))

    def _over_the_line(self, function, centre):
        tolerance = arb(10) ** -self.digits

        def term(u):
            return function(centre + 3 * (u / 3).sinh()) * (u / 3).cosh()

        step = arb(_FIRST_STEP)
        total = term(arb(0))
        weight, ends = abs(total.mid()), []
        for direction in (-1, 1):
            small = 0
            for k in itertools.count(direction, direction):
                value = term(k * step)
                total, weight = total + value, weight + abs(value.mid())
                small = 0 if abs(value.mid()) > tolerance * weight / 1000 else small + 1
                if small == 2:
                    ends.append(k)
                    break
                if abs(k) > 45:
                    raise Unjudged("an integrand of the formula decays too slowly")
        if not total.is_finite() or weight == 0:
            return total
        first, last = ends
        for _ in range(_HALVINGS):
            between = sum(term((k + 0.5) * step) for k in range(first, last))
            change = (abs((between - total).mid()) / weight / 2).mid()
            total, weight, step, first, last = total + between, 2 * weight, step / 2, 2 * first, 2 * last
            # A halving doubles the digits of an analytic integrand, but not of one with a corner.
            error = change**1.5 if 0 < change < 1e-8 else change
            if error < tolerance:
                break
        return (total + acb(arb(0, ((error + tolerance / 1000) * weight).upper()))) * step


def _peak(function):
    """Where the size of `function` stops rising, on the way from 0."""
    place, height = 0, abs(function(arb(0)).mid())
    for step in (-2, 2):
        while abs(place) < 80:
            following = abs(function(arb(place + step)).mid())
            if not following > height:
                break
            place, height = place + step, following
    return place
