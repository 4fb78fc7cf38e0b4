"""The formulas of random families against their members, which the test builds and solves by itself."""

import pytest
import sympy
from random_families import PHASE_RATE, VALUES, random_family
from small_families import family

import sojourn

s = sympy.Symbol("s")
TRANSFORM = sympy.Lambda(s, (PHASE_RATE / (PHASE_RATE + s)) ** 2)


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 9, 12, 42, 56, 58])
def test_a_formula_gives_each_member(seed):
    drawn = random_family(seed)
    results = sojourn.derive(family(drawn.toml()))
    for sizes in ({"n": drawn.sizes["n"], "R": 1}, {"n": 7, "R": 4}):
        values = {sympy.Symbol(name): sympy.Rational(value) for name, value in (VALUES | sizes).items()}
        for name, expected in drawn.measures(sizes).items():
            assert results[name].expr.replace(sympy.Function("G"), TRANSFORM).subs(values).doit() == expected, name
