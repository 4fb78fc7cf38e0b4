"""The harness finds wrong answers that are planted, and its reference agrees with derivations by hand."""

import itertools
import json
import math
import os
import re
from fractions import Fraction
from functools import partial
from pathlib import Path

import mpmath
import pytest

from every_command import reference
from every_command.attempts import Reply, attempt, run_in_process
from every_command.designs import Design, Edge, Law
from every_command.expressions import evaluate, formula_value, statements
from every_command.families import plain_seeds
from every_command.family_formulas import PrintedFormula
from every_command.generator import generate
from every_command.outcomes import FAILED, RIGHT, Failed, Unjudged, as_float, hold, settled
from every_command.trials import BY_NAME
from every_command.workers import run_models
from sojourn import cli


def _scaled_formula(text):
    definitions, result = statements(text)
    return "\n".join([*map(" = ".join, definitions), f"1.00001*({result})"])


def _scaled(value, key=""):
    """JSON in which each formula and each float is a little too large."""
    if isinstance(value, dict):
        return {key: _scaled(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_scaled, value))
    if key == "text":
        return _scaled_formula(value)
    return value * 1.0001 if isinstance(value, float) else value


def _a_little_off(arguments, reply):
    if "json" in arguments:
        return reply._replace(out=json.dumps(_scaled(json.loads(reply.out))))
    if arguments[0] == "derive":
        name, text = re.split(r" = |:\n", reply.out, maxsplit=1)
        return reply._replace(out=f"{name} = {_scaled_formula(text)}")
    return reply


def _replacing(old, new):
    return lambda arguments, reply: reply._replace(out=re.sub(old, new, reply.out))


def _always_passing(arguments, reply):
    return Reply(0, reply.out.replace("Not equal", "Equal").replace("false", "true"), "")


_ENDLESS = "the cycle 0 -> 0 never regenerates, as one of the clocks 'a' and 'b' always has an age on it"
_NUMBERS = "every_measure one_measure states transform in_time variance derivative elasticity limit rare evaluate"
_PLANTED = [(name, _a_little_off) for name in f"{_NUMBERS} independent_solver at_time sensitivity break_even".split()]
_PLANTED += [
    ("latex", _replacing(r"\\frac\{", r"\\frac{2 ")),
    ("digits", _replacing(r"(\.\d{3})\d", r"\g<1>77")),
    ("compare", _replacing('"order": "[<>]"', '"order": "="')),
    ("rank", _replacing('"model", "rival"', '"rival", "model"')),
    ("simulate", _replacing(r'"value": [^,]*', '"value": -1')),
    ("export_toml", _replacing('rate = "', 'rate = "2*')),
    ("check_wrong_formula", _always_passing),
    ("check_table", _always_passing),
    ("verify_wrong_formula", _always_passing),
]


def _result(name, seed, tmp_path, runner=run_in_process):
    folder = tmp_path / str(len(list(tmp_path.iterdir())))
    folder.mkdir()
    return attempt(BY_NAME[name], seed, folder, runner)


@pytest.mark.parametrize(("name", "spoil"), _PLANTED, ids=[name for name, _ in _PLANTED])
def test_a_planted_wrong_answer_fails(name, spoil, tmp_path):
    """On some model whose own answer is right. Not every answer can be spoilt: 0 stays 0."""

    def runner(arguments):
        reply = run_in_process(arguments)
        return spoil(arguments, reply) if reply.status < 2 else reply

    designs = {seed: generate(seed).design for seed in range(0, 300, 2)}
    for seed in [seed for seed, design in designs.items() if len(design.edges) <= 4 and not design.clocks]:
        result = _result(name, seed, tmp_path, runner)
        if result and result.outcome == FAILED and _result(name, seed, tmp_path).outcome == RIGHT:
            assert "in the trial" not in result.kind
            return
    pytest.fail("no spoilt answer was noticed")


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        (Reply(2, "", "error: the moon is full"), "an unknown refusal"),
        (Reply(2, "", "error: no value for nothing, needed by mttf"), "a refusal with a false cause"),
        (Reply(2, "", f"error: mttf has no closed form: {_ENDLESS}"), "a refusal with a false cause"),
        (Reply(2, "", "error: a PRISM chain starts in one state"), "a refusal with a false cause"),
        (Reply(3, "", "internal error"), "an internal fault"),
        (Reply(1, "", ""), "exit status 1"),
        (Reply(0, "", ""), "output that is not JSON"),
    ],
)
def test_a_bad_ending_fails(reply, kind, tmp_path):
    result = _result("digits", 4, tmp_path, lambda arguments: reply)
    assert result.outcome == FAILED and result.kind.startswith(kind)


def _wrong_from_a_size_on(arguments, reply):
    """The result of each formula, as text or in JSON."""
    factor = "cases(1 if n < 1, 1.001 otherwise)"
    start = r'"text": "' if "json" in arguments else r"^[\w ]+(?: = |:\n\s*)"
    return reply._replace(out=re.sub(f"({start})", rf"\1{factor}*", reply.out))


def _the_other_way(arguments):
    return run_in_process([{"max": "min", "min": "max"}.get(word, word) for word in arguments])


def _spoiling(spoil):
    return lambda arguments: spoil(arguments, run_in_process(arguments))


def _building_another(arguments):
    Path("model.toml").write_text(Path("model.toml").read_text().replace('rate = "', 'rate = "2*', 1))
    return run_in_process(arguments)


def _approving(out):
    return lambda arguments: run_in_process(arguments) if arguments[0] == "derive" else Reply(0, out(arguments), "")


_A_WRONG_VALUE = "a wrong value"
_PLANTED_IN_FAMILIES = {
    "one_measure": (_spoiling(_wrong_from_a_size_on), _A_WRONG_VALUE),
    "states": (_spoiling(_wrong_from_a_size_on), _A_WRONG_VALUE),
    "limit": (lambda arguments: Reply(0, "limit = 12345", ""), "a wrong limit"),
    "evaluate_large": (_spoiling(_a_little_off), _A_WRONG_VALUE),
    "sweep": (_spoiling(_replacing(r"(\.\d{3})\d", r"\g<1>77")), _A_WRONG_VALUE),
    "rank": (_the_other_way, "a wrong ranking"),
    "rank_along": (_the_other_way, "a wrong ranking"),
    "optimize": (_the_other_way, "a better size is missed"),
    "compare": (_spoiling(_replacing('"order": "[<>]"', '"order": "="')), "a proof of a false order"),
    "check_table": (_spoiling(_always_passing), "a wrong verdict"),
    "check_wrong": (_approving(lambda words: '{"equal": true}' if "json" in words else "Equal"), "a wrong formula is"),
    "verify_wrong": (_approving(lambda words: '{"model": {"agrees": true}}'), "verify passes a wrong formula"),
    "build": (_building_another, _A_WRONG_VALUE),
    "mistake": (lambda arguments: Reply(0, "", ""), "an answer to what must be refused"),
}


@pytest.mark.parametrize("name", _PLANTED_IN_FAMILIES)
def test_a_planted_wrong_answer_about_a_family_fails(name, tmp_path):
    runner, kind = _PLANTED_IN_FAMILIES[name]
    results = (_result(f"family_{name}", seed, tmp_path, runner) for seed in itertools.islice(plain_seeds(), 10))
    assert any(result and result.outcome == FAILED and result.kind.startswith(kind) for result in results)


@pytest.mark.parametrize(
    "message",
    [
        "the transition jumps by 2 levels; only steps of one level and returns to the start are solved",
        "S{i} has two indices that grow with the sizes",
        "other transitions can happen while 'repair' runs",
        "model is a family, so give m a value",
        "R must be at least 1",
    ],
)
def test_a_false_refusal_of_a_family_fails(message, tmp_path):
    result = _result("family_one_measure", 4, tmp_path, lambda arguments: Reply(2, "", f"error: {message}"))
    assert result.outcome == FAILED and result.kind.startswith("a refusal with a false cause")


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("sum(binomial(n, i)*product(j, j, 1, i)/factorial(i), i, 0, n) - min(n, 2)*max(n, 4)", 0),
        ("T(n)\n  where T(i) = cases(1 if i = 0, 1 + 2*T(i - 1) otherwise) for i in 0..n", 15),
        ("1/(n - 3)\n  if 1 < n <= 2 or n = 4: 5\n  if n = 3: 7\n  for n >= 1", 7),
        ("dot([[1, 0]]*A^(-1), [[0], [1]])\n  where A = [[1, n], [0, 2]]", -1.5),
        ("derivative_at(G(s), s, 1, n) + G'(0)", Fraction(-12, 81) - Fraction(1, 2)),
        ("divided(B(s), s, min(l, 2), l, 1, n)\n  where B(s) = s^3", 5),
    ],
)
def test_the_reader_of_formulas_in_the_sizes(text, right):
    """At n = 3, with G(s) = 2/(2 + s)."""
    hold(text, partial(PrintedFormula(text).value, {"n": 3}, {"G": Law("exponential", {"rate": "2"}).at({})}), right)


def _spin(arguments):
    while True:
        pass


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the long run needs fork")
@pytest.mark.parametrize(
    ("run", "kind"), [(_spin, "a hang"), (lambda _: os._exit(7), "the process died"), (lambda _: 1 / 0, "ZeroDivision")]
)
def test_the_long_run_goes_on_after_a_hang_or_a_crash(run, kind, tmp_path, monkeypatch):
    monkeypatch.setattr(cli, "run", run)
    [(_, results)] = run_models({3: [BY_NAME["init"], BY_NAME["digits"]]}, tmp_path, jobs=1, limit=0.3)
    assert [(result["outcome"], result["kind"].startswith(kind)) for result in results] == [(FAILED, True)] * 2


def test_what_does_not_settle_is_neither_right_nor_wrong():
    with pytest.raises(Unjudged):
        hold("it", 1, lambda digits: digits)
    hold("it", 0, reference.tiny)
    hold("it", math.inf, lambda digits: 1 / reference.tiny(digits))
    for found, expected in [(1e-9, reference.tiny), (-math.inf, lambda digits: 10**digits), (math.nan, 1), (0, 1e-200)]:
        with pytest.raises(Failed):
            hold("it", found, expected)


def test_the_reader_of_expressions_knows_precedence():
    assert evaluate("-x^2 + 2^3^2/4/2 - (1 - x)*1e-1 - -1", {"x": Fraction(3)}) == Fraction("56.2")


def _spare(law):
    edges = (Edge(0, 1, "a"), Edge(1, 2, "a"), Edge(1, 0, "1", "repair"), Edge(2, 1, "1", "repair"))
    return Design("spare", (0, 1, 2), frozenset([0, 1]), edges, {"repair": law})


@pytest.mark.parametrize(
    ("law", "density", "ends"),
    [
        (Law("erlang", {"shape": "2", "rate": "3"}), lambda x: 9 * x * mpmath.exp(-3 * x), [0, mpmath.inf]),
        (Law("uniform", {"low": "1", "high": "3"}), lambda x: 0.5, [1, 3]),
        (Law("weibull", {"shape": "2", "scale": "1"}), lambda x: 2 * x * mpmath.exp(-x * x), [0, mpmath.inf]),
        (Law("lognormal", {"mu": "0", "sigma": "1"}), lambda x: mpmath.npdf(mpmath.log(x)) / x, [0, 1, 9, mpmath.inf]),
    ],
    ids=lambda value: value.family if isinstance(value, Law) else "",
)
def test_the_reference_solves_a_cold_spare(law, density, ends):
    """With p = E[exp(-aX)], the mean time to failure is (2 - p)/(a(1 - p)), and the availability 1/(p + a E[X])."""
    p, mean = (float(mpmath.quad(lambda x, f=f: f(x) * density(x), ends)) for f in (lambda x: mpmath.exp(-x / 4), abs))
    for name, right in {"mttf": 4 * (2 - p) / (1 - p), "availability": 1 / (p + mean / 4)}.items():
        found = settled(partial(reference.value, _spare(law), name, {"a": Fraction(1, 4)}))
        assert as_float(found) == pytest.approx(right, rel=1e-11)


def test_the_reader_of_formulas_integrates():
    """With X of rate 2 and Y of rate 3e-9: P(X < Y), and E[min(X, Y)] as a double integral."""
    laws = {"F": Law("exponential", {"rate": "2"}).at({}), "G": Law("exponential", {"rate": "3e-9"}).at({})}
    for text, right in {
        "integral(F_pdf(t)*G_sf(t), t, 0, inf)": 2 / Fraction("2.000000003"),
        "integral(G_pdf(t)*integral(F_sf(u), u, 0, t), t, 0, inf)": 1 / Fraction("2.000000003"),
        "step(1 - 2) + step(0)*integral(1/sqrt(t - 1), t, 1, 5)": 4,
    }.items():
        hold(text, partial(formula_value, text, {}, laws), right)
    with pytest.raises(Failed):
        hold("it", partial(formula_value, "integral(F_sf(t), t, 0, inf)", {}, laws), 0.5000000001)


def _value(design, name):
    return as_float(settled(partial(reference.value, design, name, {})))


def test_the_reference_resumes_a_paused_clock():
    """Work of length 4 meets 0.8 interruptions of mean 1, and a rest of mean 5 follows."""
    edges = (Edge(0, 1, "0.2"), Edge(1, 0, "1", "work"), Edge(1, 2, "0.2"), Edge(2, 1, "1"))
    for law in (Law("deterministic", {"value": "4"}), Law("erlang", {"shape": "2", "rate": "0.5"})):
        design = Design("resumed", (0, 1, 2), frozenset([0, 1]), edges, {"work": law}, paused={2: ["work"]})
        assert _value(design, "unavailability") == pytest.approx(0.8 / 9.8, rel=1e-12)


@pytest.mark.parametrize("restart", [True, ("life",)])
def test_the_reference_replaces_by_age(restart):
    """With survival (1 + t) exp(-t) and replacement at age 1, a cycle lasts 2 - 3/e, and fails with chance 1 - 2/e."""
    edges = [Edge(0, 1, "1", "plan"), Edge(0, 2, "1", "life")]
    edges += [Edge(state, 0, "1", restart=restart if state == 1 else True, immediate=True) for state in (1, 2)]
    clocks = {"life": Law("erlang", {"shape": "2", "rate": "1"}), "plan": Law("deterministic", {"value": "1"})}
    design = Design("by_age", (0, 1, 2), frozenset([0, 1]), tuple(edges), clocks, initial=1)
    mttf = (2 - 3 / math.e) / (1 - 2 / math.e)
    assert [_value(design, "mttf"), 1 / _value(design, "failure_frequency")] == pytest.approx([mttf] * 2, rel=1e-12)
