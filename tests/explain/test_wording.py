"""What a fragment says is true, and its symbols are defined."""

import re

import pytest
import sympy
from harness import classical
from support import model_of, on, one_spare

import sojourn
from sojourn.algebra.integrals import density, integral, survival
from sojourn.algebra.latex import Typesetter
from sojourn.algebra.term import from_sympy, symbol
from sojourn.backends.latex.fragment import fragment_source, staged_source
from sojourn.backends.python.module import module_source
from sojourn.display.caveats import caveat_text
from sojourn.explain import closed_forms
from sojourn.explain.derivation import record_of
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.model import spec_of

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")


@pytest.fixture(autouse=True)
def no_results_in_time(monkeypatch):
    monkeypatch.setattr(closed_forms, "_MOST_STATES_IN_TIME", 0)


def fragment(model, method=None):
    return " ".join(fragment_source(record_of(sojourn.derivation(model, method)), "model").split())


def renewed_in_time():
    """The life exceeds L, so for T < L the unit never fails, and otherwise it ends up down for ever."""
    edges = [(0, 1, on("life")), (0, 2, on("plan")), (2, 0, "mu"), (1, 3, "mu"), (3, 1, "mu")]
    return model_of([0, 2], edges, {"life": "uniform(low=L, high=2*L)", "plan": "deterministic(value=T)"})


def standby(life, repair, **options):
    edges = [(0, 1, on("life")), (1, 2, on("life")), (1, 0, on("repair")), (2, 1, on("repair"))]
    return model_of([0, 1], edges, {"life": life, "repair": repair}, **options)


def test_a_formula_bears_the_region_in_which_it_need_not_hold():
    source = fragment(renewed_in_time())
    subject = r"The formulas for $A$, $U$, $\nu$, $\mathrm{MUT}$ and $\mathrm{MDT}$"
    assert subject + " need not hold where $L > T$" in source.partition("Closed forms")[2]
    assert r"$\mathbf{1}\{\cdot\}$ & \raggedright 1 if the condition" in source
    module = module_source(SolvedModel(spec_of(renewed_in_time())))
    assert "This formula need not hold where L > T" in module.partition("def availability")[2].partition("def ")[0]


def test_a_staged_file_bears_it_too(monkeypatch):
    monkeypatch.setattr(closed_forms.ClosedForm, "small_ratio", None)
    monkeypatch.setattr(closed_forms, "MOST_STEPS", -1)
    staged = staged_source(record_of(sojourn.derivation(renewed_in_time())))
    assert "# The formula for 'availability' need not hold where L > T" in staged
    assert "'mttf' need not" not in staged


def test_words_for_regions():
    a, b, c = map(symbol, "abc")
    assert "where a > b and c > 1, or where b > a + c," in caveat_text([[a - b, c - 1], [b - a - c]])
    assert "too many comparisons" in caveat_text([[a - b], []])


@pytest.mark.parametrize(
    ("life", "repair", "letters"),
    [
        ("general(f)", "general(g)", ("F", "f", r"\bar{F}")),
        ("general(f)", "general(F)", ("F_{f}", "f", r"\bar{F}_{f}")),
        ("general(F, mean=F_0)", "general(G, mean=f)", ("F", "f_{F}", r"\bar{F}")),
        ("general(phi)", "general(G)", (r"F_{\phi}", r"f_{\phi}", r"\bar{F}_{\phi}")),
    ],
)
def test_the_functions_of_a_law_have_letters_of_their_own(life, repair, letters):
    source = fragment(standby(life, repair))
    assert (
        "life has distribution function ${}(t)$, density ${}(t)$, survival function ${}(t)$".format(*letters) in source
    )
    assert set(re.findall(r"\\,d([^\s,]+?)\(", source)) == set(re.findall(r"distribution function \$(\S+?)\(", source))
    assert "need not hold" not in source


def test_a_formula_alone_does_not_integrate_against_a_density():
    t = sympy.Symbol("t")
    term = from_sympy(integral(density("f", t) * survival("g", t), (t, 0, sympy.oo)))
    assert Typesetter({})(term) == r"\int_{0}^{\infty} \bar{G}(t)\,dF(t)"


def test_a_case_that_brings_a_race_has_its_laws_introduced():
    source = fragment(standby("exponential(rate=a)", "general(g)", cases={"any": {"life": "general(H)"}}))
    assert "repair has distribution function $G(t)$" in source and "life has distribution function $H(t)$" in source


@pytest.mark.parametrize(
    ("mean", "law", "stated"),
    [
        ("m", "exponential(rate=m)", r"-B^{*\prime}(0) = \frac{1}{m}"),
        ("2", "deterministic(value=3)", r"-B^{*\prime}(0) = 3"),
        ("m", "deterministic(value=d)", "m = d"),
    ],
)
def test_the_mean_of_a_case_is_a_true_equation(mean, law, stated):
    source = fragment(one_spare(f"general(B, mean={mean})", cases={"other": {"repair": law}}))
    assert stated in source.partition("Special case")[2]


def test_a_transform_has_one_name():
    source = fragment(one_spare("weibull(shape=2, scale=eta)"))
    assert r"transform $\mathcal{W}^{*}(s; 2, \eta)$" in source and "operatorname{Weibull}" not in source


def test_a_fixed_time_has_no_density():
    source = fragment(one_spare("deterministic(value=D)"), "elapsed")
    assert "has no density: $b(t)$ stands for a unit mass at $D$" in source and "has density" not in source


def test_insensitivity_and_a_refusal():
    edges = [(i, i ^ bit, on(f"{'repair' if i & bit else 'life'}{bit}")) for i in range(4) for bit in (1, 2)]
    clocks = {"life1": "general(F, mean=a)", "life2": "general(G, mean=a)"}
    clocks |= {"repair1": "general(H, mean=b)", "repair2": "general(K, mean=b)"}
    source = fragment(model_of([0, 1, 2], edges, clocks))
    assert "Derivation by insensitivity" in source
    refusal = source.partition("This has no closed form")[2].partition("subsection")[0]
    assert r"$\to$" in refusal and "``life1''" in refusal and "textgreater" not in refusal


def test_means_as_slopes_leave_no_fraction_of_minus_signs():
    edges = [(0, 1, on("life")), (1, 0, on("repair"))]
    source = fragment(model_of([0], edges, {"life": "general(F)", "repair": "general(G)"}))
    assert r"A = \frac{F^{*\prime}(0)}{" in source.partition("Closed forms")[2]


def test_an_excursion_replaces_the_transition_into_it():
    source = fragment(classical()["priority_repair"])
    assert re.search(
        r"is thus replaced by one to \$\\bar\{d\}\$ with rate \$\\lambda_\{1\}\$, and adds \$\S+ \{E\}", source
    )


def test_a_rate_is_not_drawn_on_the_arrow_of_a_clock():
    source = fragment(model_of([0], [(0, 1, "a"), (1, 0, "c"), (1, 0, on("r"))], {"r": "general(G)"}))
    arrows = re.findall(r"\\draw\[-stealth(.*?)\] (.*?); \\node\[tag\] at \S+ \{\$(.*?)\$\}", source)
    assert {label: style for style, _, label in arrows} == {"a": "", "c": "", r"\text{r}": ", densely dashed"}
    assert len({curve for _, curve, _ in arrows}) == 3
