import random
import warnings
from collections import Counter

import pytest
import sympy
from support import same

from sojourn import Family, SojournError, SojournWarning, derive, standby
from sojourn.model.family import family_spec_of
from sojourn.model.model import spec_of

COUNTS = {
    "operating": ["n", "n", 1, 2, "k + 1", "n - k + 1"],
    "warm": [0, 1, "w", "w", "n"],
    "cold": [0, 0, 2, "m", "2*w"],
    "required": [None, None, 1, "k"],
    "repairmen": [0, 1, 1, 2, "R", "n"],
}
OTHERS = {
    "failure": ["lambda", "i"],
    "warm_failure": ["alpha", "alpha", 0],
    "repair": ["mu", "mu", "general(B)"],
    "coverage": [1, "c", 0],
    "switching_failure": [0, "theta"],
    "reboot": ["beta", "deterministic(value=d)"],
    "overhaul": [None, None, "nu", "general(G)"],
    "common_cause": [0, "rho"],
}


def meaning(model):
    """Without the edges and the clocks that play no part."""
    spec = spec_of(model)
    states = [(state.label, state.up, state.description) for state in spec.states]
    edges = [(states[e.source], states[e.target], sympy.expand(e.weight), e.clock) for e in spec.edges if e.weight != 0]
    laws = {clock: spec.clocks[clock] for *_, clock in edges if clock}
    return states[spec.start], sorted(states), Counter(edges), laws


@pytest.mark.parametrize("seed", range(30))
def test_each_member_is_the_system_with_those_numbers(seed):
    rng = random.Random(seed)
    counts, others = ({name: rng.choice(choices) for name, choices in table.items()} for table in (COUNTS, OTHERS))
    with warnings.catch_warnings():
        warnings.simplefilter("error", SojournWarning)
        family = standby(**counts, **others, sizes={"w": "0.."})
    points = family_spec_of(family).sizes.smallest(3)
    for sizes in [points[0], *rng.sample(points, 2)]:
        numbers = {name: count and int(sympy.sympify(count).subs(sizes)) for name, count in counts.items()}
        if others["repair"] == "mu" or numbers["repairmen"] < 4:
            assert meaning(family.fix(sizes)) == meaning(standby(**numbers, **others))


def test_k_out_of_n_has_two_rules():
    family = standby(sympy.Symbol("n", positive=True), required="k", repairmen="R")
    assert isinstance(family, Family) and family.sizes == ("n", "k", "R")
    rates = [str(rule.weight) for rule in family_spec_of(family).rules.edges]
    assert rates == ["lambda*(-i + n)", "mu*minimum(R, i)"]
    assert same(derive(family.fix({"n": 3, "k": 2, "R": 1}))["mttf"], "(5*lambda + mu)/(6*lambda^2)")


@pytest.mark.parametrize(
    ("arguments", "sizes", "words"),
    [
        ({"operating": "n"}, {"n": 0}, "n must be at least 1"),
        ({"operating": "n", "required": "k"}, {"n": 2, "k": 3}, "k must be at most n"),
        ({"operating": "n", "required": 2}, {"n": 1}, "n must be at least 2"),
        ({"operating": "k", "cold": "n - k"}, {"n": 1, "k": 2}, "n - k must be at least 0"),
        ({"repairmen": "R"}, {"R": 0}, "R must be at least 1"),
        ({"warm": "w", "sizes": {"w": "2..5"}}, {"w": 6}, "w must be at most 5"),
        ({"operating": "n", "sizes": {"n": "0.."}}, {"n": 0}, "n must be at least 1"),
        ({"warm": "n/2"}, {}, "warm: 'n/2' need not be a whole number"),
        ({"operating": "n", "required": "n + 1"}, {}, "required must be at most n"),
        ({"warm": "w", "common_cause": ["a", "b"]}, {}, "common_cause: give one rate"),
    ],
)
def test_the_bounds_of_the_sizes(arguments, sizes, words):
    with pytest.raises(SojournError, match=words):
        standby(**arguments).fix(sizes)


def test_a_range_may_allow_no_repairman():
    family = standby(cold=1, repairmen="R", sizes={"R": "0.."}, failure="(R + 1)*lambda")
    assert same(derive(family.fix({"R": 0}))["mttf"], "2/lambda")


def test_a_list_of_common_causes():
    arguments = {"warm": 1, "switching_failure": "theta", "common_cause": ["a", "b"], "overhaul": "nu"}
    assert meaning(standby("n", **arguments).fix({"n": 2})) == meaning(standby(2, **arguments))


def test_a_law_and_a_measure_hold_for_all_of_a_crew():
    measures = {"failed": {"for": "i in 0..n", "reward": {"{i}": "i"}}, "done": {"frequency": [["1", "0"]]}}
    family = standby("n", required=1, repairmen="n", repair="general(B)", measures=measures)
    results = derive(family.with_laws(repair="exponential(rate=mu)").fix({"n": 3}))
    # The three units are independent.
    assert same(results["failed"], "3*lambda/(lambda + mu)")
    assert same(results["done"], "3*lambda*mu^3/(lambda + mu)^3")
