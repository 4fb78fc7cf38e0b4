"""The families of `random_families.py` as samples, whose members are designs that the reference solves."""

import itertools
import random
import re
from dataclasses import dataclass, replace

from random_families import KINDS, RandomFamily, Rule, filled, number, random_family

from every_command.designs import Design, Edge
from every_command.generator import Sample, Scale, decimal, draw_law

_KINDS = dict.fromkeys(["lam", "alpha", "mu", "beta", "theta"], "rate") | {"c": "probability", "nu": "speed"}
_LAWS = ("exponential", "erlang", "gamma", "deterministic", "uniform")
#: What makes a family one that has no formula in its sizes.
FLAWS = ("a jump", "two indices", "a side state")
#: Sizes at which a member has every parameter of its family.
_AMPLE = {"n": 4, "R": 2}


def _written_out(text, indices):
    """An expression in the parameters alone."""
    text = re.sub(r"\b[nRij]\b", lambda match: str(indices[match[0]]), text).replace("**", "^")
    return re.sub(r"(min|max)\(.*?\)", lambda match: str(number(match[0], {})), text)


@dataclass(frozen=True)
class FamilySample(Sample):
    """Its `design` is the member at `sizes`."""

    family: RandomFamily
    clocks: dict
    sizes: dict
    flaw: str | None

    def toml(self):
        return self.family.toml().replace("general(symbol=G)", str(self.clocks.get("repair")))

    def member(self, sizes):
        family, transitions = self.family, list(self.family.transitions(sizes))
        states = list(dict.fromkeys([("S", 0), *(end for transition in transitions for end in transition[:2])]))
        edges = tuple(
            Edge(states.index(source), states.index(target), _written_out(rule.rate or "1", own), rule.clock or None)
            for source, target, rule, own in transitions
        )
        labels = tuple(x if x == "H" else filled(family.pattern((x, str(level))), sizes) for x, level in states)
        measures = {
            "load": ("reward", {k: f"{level}*theta" for k, (x, level) in enumerate(states) if x == "S"}),
            "idle": ("probability", {0}),
            "profit": ("expression", f"beta*availability - {sizes['n']}*load"),
        }
        up = frozenset(k for k, state in enumerate(states) if family.is_up(state, sizes))
        return Design("model", labels, up, edges, self.clocks, measures)

    def some_sizes(self, rng, most=4):
        return {"n": rng.randint(self.family.sizes["n"], most), "R": rng.randint(1, min(most, 3))}


def _with_plain_rates(rng, family):
    """One formula for all failures and one for all repairs, so that sums may close and have limits."""
    failure = rng.choice(["lam", "lam", "lam", f"({family.top} - i)*lam"])
    plain = {("S", "i + 1"): failure, ("S", "i - 1"): rng.choice(["mu", "mu", "i*mu"])}
    for rule in family.rules:
        if rule.source == ("S", "i") and rule.rate:
            rule.rate = plain.get(rule.target, rule.rate)


def _flawed_rules(flaw, top):
    here = ("S", "i")
    if flaw == "a jump":
        return [Rule("0", f"{top} - 2", here, ("S", "i + 2"), "theta")]
    if flaw == "a side state":
        return [Rule("1", top, here, ("X", "i"), "theta"), Rule("1", top, ("X", "i"), here, "beta")]
    return [
        Rule("0", "n", here, ("W{0}_", "i"), "theta"),
        Rule("0", "n", ("W{j}_", "i"), ("W{j + 1}_", "i"), "beta", deepest="n - 1"),
        Rule("0", "n", ("W{n}_", "i"), here, "beta"),
    ]


def generate_family(seed, is_open=True):
    """Every seventh has a flaw. For a trial with open sizes the sample's member is ample, and otherwise small."""
    rng = random.Random(f"family {seed}")
    flaw = FLAWS[seed // 7 % len(FLAWS)] if seed % 7 == 6 else None
    kinds = {"a side state": ["repair"], "a jump": KINDS[:4], "two indices": KINDS[:2]}
    family = random_family(seed * len(KINDS) + KINDS.index(rng.choice(kinds[flaw])) if flaw else seed)
    if rng.random() < 0.35:
        _with_plain_rates(rng, family)
    family.rules += _flawed_rules(flaw, family.top) if flaw else []
    inside = {name: decimal(10 ** rng.uniform(-1, 0.7)) for name in _KINDS} | {"c": decimal(rng.uniform(0.3, 0.9))}
    if rng.random() < 0.25:
        inside["lam"] = decimal(10 ** rng.uniform(-6, -2))
    edges = [{"lam": inside["mu"]}, {"alpha": inside["lam"]}, {"alpha": "0"}, {"theta": "0"}, {"c": "1"}, {"mu": "0"}]
    chosen = inside | rng.choice([{}] * 6 + edges)
    scale = rng.choice([Scale("(1/nu)", "nu", 1 / float(inside["nu"])), Scale.of_number(0.5)])
    law = draw_law(rng, scale, rng.choice(["general"] * 4 + ["erlang", "deterministic"]), symbol="G")
    clocks = {"repair": law} if any(rule.clock for rule in family.rules) else {}
    sample = FamilySample(None, _KINDS, {"repair": scale}, inside, chosen, _LAWS, family, clocks, {}, flaw)
    sizes = _AMPLE if is_open else sample.some_sizes(rng, 2)
    return replace(sample, design=sample.member(sizes), sizes=sizes)


def plain_seeds():
    """Of the cheapest families: birth and death, with one constant rate each way."""
    for seed in itertools.count(0, len(KINDS)):
        if [rule.rate for rule in generate_family(seed).family.rules] == ["lam", "mu"]:
            yield seed
