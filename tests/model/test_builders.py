import itertools

import pytest
from harness import shipped
from support import same

import sojourn
from sojourn import General, SojournError, derive, standby

MIXED = {"cold": 1, "repair": General("B", mean="1/mu")}


def switching(operating):
    laws = shipped()[f"switching_failure_{operating}"].clocks.values()
    durations = dict(zip(("overhaul", "common_cause_repair"), laws, strict=True))
    return standby(operating, warm=1, switching_failure="theta", common_cause=["lambda_C0", "lambda_C1"], **durations)


BUILT = {
    **{f"cold_standby_{n}": lambda n=n: standby(cold=n, repair=General("g")) for n in range(3)},
    "warm_standby_1": lambda: standby(1, warm=2, repairmen=3),
    "warm_standby_2": lambda: standby(2, warm=1, repairmen=2),
    "warm_standby_3": lambda: standby(2, warm=2, repairmen=3),
    "mixed_standby_1": lambda: standby(1, warm=1, **MIXED),
    "mixed_standby_2": lambda: standby(2, warm=1, **MIXED),
    "mixed_standby_3": lambda: standby(1, warm=2, **MIXED),
    "switching_failure_1": lambda: switching(1),
    "switching_failure_2": lambda: switching(2),
}


@pytest.mark.parametrize("name", BUILT)
@pytest.mark.parametrize("measure", ["availability", "mttf"])
def test_the_builder_gives_the_papers_systems(name, measure):
    assert same(derive(BUILT[name]())[measure], derive(shipped()[name])[measure].text("expanded"))


def test_two_out_of_three():
    assert same(derive(standby(3, required=2))["mttf"], "(5*lambda + mu)/(6*lambda^2)")


def test_coverage_and_reboot():
    # In units of P0: the reboot state has 2(1-c)λ/β, one failed unit 2λ/μ, and two have 2λ²/μ².
    model = standby(2, required=1, coverage="c")
    total = "1 + 2*(1 - c)*lambda/beta + 2*lambda/mu + 2*lambda^2/mu^2"
    assert same(derive(model)["availability"], f"(1 + 2*lambda/mu)/({total})")


def test_the_builder_names_a_bad_count():
    with pytest.raises(SojournError, match="required"):
        standby(2, required=3)


def test_identical_units_are_lumped():
    def rule(failed):
        for unit in range(9):
            yield failed ^ {unit}, "mu" if unit in failed else "lambda"

    model = sojourn.explore(frozenset(), rule, up=lambda failed: len(failed) < 9)
    formula = derive(model)["unavailability"]
    assert len(model.graph) == 512
    assert same(formula, "(lambda/(lambda + mu))^9")
    assert len(formula.text("staged").splitlines()) < 40


@pytest.mark.parametrize("rule", [lambda n: [(n + 1, "a")], lambda n: ((i, "a") for i in itertools.count())])
def test_an_unbounded_rule_stops_at_the_limit(rule):
    with pytest.raises(SojournError, match="10,000"):
        sojourn.explore(0, rule, up=bool)
