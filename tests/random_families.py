"""Seeded random families, each with its own plain-Python account of every member, and an exact solver for those.

Nothing here uses Sojourn's reading of indices, so that the two can be held against each other.
"""

import itertools
import random
import re
from dataclasses import dataclass, field
from fractions import Fraction

import flint

KINDS = ("chain", "sides", "returns", "phases", "repair")
VALUES = {"lam": Fraction(3, 10), "alpha": Fraction(1, 7), "mu": Fraction(9, 8), "beta": Fraction(5, 3)}
VALUES |= {"theta": Fraction(2, 9), "c": Fraction(4, 5)}
#: The rate of each of the two phases of a general time.
PHASE_RATE = Fraction(7, 3)


@dataclass
class Rule:
    """For i from `low` to `high`. A state is a letter with an offset from i, or a fixed name."""

    low: str
    high: str
    source: tuple | str
    target: tuple | str
    rate: str = ""
    clock: str = ""
    condition: str = ""
    #: The last value of a second index j, from 0. A letter may hold it in braces.
    deepest: str = ""


def number(text, names):
    return eval(text, {"min": min, "max": max}, dict(names))


def filled(name, names):
    return re.sub(r"\{(.*?)\}", lambda match: str(number(match[1], names)), name)


def _state(state, names):
    return (state, 0) if isinstance(state, str) else (filled(state[0], names), number(state[1], names))


@dataclass
class RandomFamily:
    kind: str
    sizes: dict
    top: str
    #: Whether the names count down from the top, as the number of working units does.
    mirrored: bool
    rules: list = field(default_factory=list)
    #: Each letter, with its first and last up level.
    up: dict = field(default_factory=dict)

    def index(self, level):
        return f"{self.top} - ({level})" if self.mirrored else level

    def pattern(self, state):
        if isinstance(state, str):
            return state
        letter, level = state
        return f"{letter}{{{self.index(level)}}}"

    def toml(self):
        lines = ["sizes = { " + ", ".join(f'{name} = "{low}.."' for name, low in self.sizes.items()) + " }"]
        ranges = [(x, *(map(self.index, ends[::-1] if self.mirrored else ends))) for x, ends in self.up.items()]
        lines += [f'initial = "{self.pattern(("S", "0"))}"', f"up = {[f'{x}{{{a}..{b}}}' for x, a, b in ranges]}"]
        lines.append("transitions = [")
        for rule in self.rules:
            keys = {
                "for": f"i in {rule.low}..{rule.high}" + (f", j in 0..{rule.deepest}" if rule.deepest else ""),
                "if": rule.condition,
                "rate": rule.rate,
                "clock": rule.clock,
            }
            keys |= {"from": self.pattern(rule.source), "to": self.pattern(rule.target)}
            lines.append("  { " + ", ".join(f'{key} = "{text}"' for key, text in keys.items() if text) + " },")
        lines.append("]")
        if any(rule.clock for rule in self.rules):
            lines.append('clocks = { repair = "general(symbol=G)" }')
        main = self.pattern(("S", "i"))
        lines.append("[measures]")
        lines.append(f'load = {{ for = "i in 0..{self.top}", reward = {{ "{main}" = "i*theta" }} }}')
        lines.append(f'idle = {{ probability = ["{self.pattern(("S", "0"))}"] }}')
        lines.append('profit = "beta*availability - n*load"')
        return "\n".join(lines) + "\n"

    def transitions(self, sizes):
        """Each source and target as (letter, level), with the rule and the values of the sizes and indices."""
        for rule in self.rules:
            levels = range(number(rule.low, sizes), number(rule.high, sizes) + 1)
            for i, j in itertools.product(levels, range(number(rule.deepest or "0", sizes) + 1)):
                own = {**sizes, "i": i, "j": j}
                if number(rule.condition or "True", own):
                    yield _state(rule.source, own), _state(rule.target, own), rule, own

    def member(self, sizes, values=VALUES):
        """Its rates, on states (letter, level, phase of the clock)."""
        edges = [
            (source, target, None if rule.clock else number(rule.rate, values | own))
            for source, target, rule, own in self.transitions(sizes)
        ]
        timed = {source for source, _, rate in edges if rate is None}
        rates = []
        for source, target, rate in edges:
            if rate is None:
                rates += [((*source, 0), (*source, 1), PHASE_RATE), ((*source, 1), (*target, 0), PHASE_RATE)]
            else:
                phases = (0, 1) if source in timed else (0,)
                rates += [((*source, k), (*target, k if target in timed else 0), rate) for k in phases]
        return [edge for edge in rates if edge[2]]

    def is_up(self, state, sizes):
        ends = self.up.get(state[0])
        return bool(ends) and number(ends[0], sizes) <= state[1] <= number(ends[1], sizes)

    def measures(self, sizes, values=VALUES):
        rates, start = self.member(sizes, values), ("S", 0, 0)
        share = occupation(rates, start, lambda state: state == start)
        total = sum(share.values())
        share = {state: time / total for state, time in share.items()}
        up = {state for state in share if self.is_up(state, sizes)}
        found = {
            "availability": sum(share[state] for state in up),
            "failure_frequency": sum(share[a] * rate for a, b, rate in rates if a in up and b not in up),
            "mttf": sum(occupation(rates, start, lambda state: not self.is_up(state, sizes)).values()),
            "load": sum(p * state[1] * values["theta"] for state, p in share.items() if state[0] == "S"),
            "idle": share[start],
        }
        return found | {"profit": values["beta"] * found["availability"] - sizes["n"] * found["load"]}


def occupation(rates, start, is_end):
    """The mean time in each state, from `start` until a state that `is_end` is entered."""
    states = [start]
    for state in states:
        states += {b for a, b, _ in rates if a == state and not is_end(b) and b not in states}
    matrix = flint.fmpq_mat(len(states), len(states))
    for a, b, rate in rates:
        if a in states:
            exact = flint.fmpq(*Fraction(rate).as_integer_ratio())
            matrix[states.index(a), states.index(a)] += exact
            if not is_end(b):
                matrix[states.index(b), states.index(a)] -= exact
    times = matrix.solve(flint.fmpq_mat(len(states), 1, [1] + [0] * (len(states) - 1)))
    return {state: Fraction(int(times[k, 0].p), int(times[k, 0].q)) for k, state in enumerate(states)}


def _in_pieces(rng, low, high, source, target, choices):
    """One rule, or two that meet at a break."""
    first, second = rng.choice(choices), rng.choice(choices)
    if rng.random() < 0.65:
        return [Rule(low, high, source, target, first)]
    end = rng.choice(["1", "2", "R", f"{high} - 1"])
    if rng.random() < 0.5:
        return [
            Rule(low, high, source, target, x, condition=f"i {sign} {end}")
            for x, sign in ((first, "<="), (second, ">"))
        ]
    return [
        Rule(low, f"min({end}, {high})", source, target, first),
        Rule(f"max({end} + 1, {low})", high, source, target, second),
    ]


def random_family(seed):
    rng = random.Random(seed)
    kind = KINDS[seed % len(KINDS)]
    last = rng.choice(["n", "n", "n + 1", "n + R"])
    top = f"{last} + {rng.choice([1, 1, 1, 2])}"
    family = RandomFamily(kind, {"n": rng.choice([0, 1]), "R": 1}, top, rng.random() < 0.25, up={"S": ("0", last)})
    here, above, below, start = ("S", "i"), ("S", "i + 1"), ("S", "i - 1"), ("S", "0")
    failures = ["lam", "lam", f"({top} - i)*lam", f"lam + ({top} - 1 - i)*alpha", "lam + max(R - i, 0)*alpha"]
    failures += ["(i + 1)*lam", f"min(2, {top} - i)*lam", "lam*c**i", "alpha", "lam/(i + 1)"]
    repairs = ["mu", "mu", "i*mu", "min(i, R)*mu", "mu + i*beta", "beta", "min(i, 2)*mu"]
    rules = family.rules
    rules += _in_pieces(rng, "0", f"{top} - 1", here, above, failures)
    if kind == "repair":
        rules.append(Rule("1", top, here, below, clock="repair"))
    elif kind != "returns" or rng.random() < 0.7:
        rules += _in_pieces(rng, "1", top, here, below, repairs)
    else:
        rules.append(Rule(top, top, here, start, "beta"))
    slow = {"clock": "repair"} if rng.random() < 0.3 else {"rate": "beta"}
    if kind == "sides" or (kind == "returns" and rng.random() < 0.3):
        low, step = rng.choice([("0", "i"), ("0", "i + 1"), (last, "i"), ("1", "i - 1")])
        rules.append(Rule(low, last, here, ("X", "i"), rng.choice(["theta", "(1 - c)*lam", "(i + 1)*theta"])))
        if rng.random() < 0.3:
            rules += [Rule(low, last, ("X", "i"), ("Y", "i"), "mu"), Rule(low, last, ("Y", "i"), ("S", step), **slow)]
        else:
            rules.append(Rule(low, last, ("X", "i"), ("S", step), **slow))
        family.up |= {"X": (low, last)} if rng.random() < 0.3 else {}
    if kind == "returns" or (kind == "phases" and rng.random() < 0.3):
        low, high = rng.choice([("0", last), (top, top), ("1", top), (last, last)])
        if rng.random() < 0.5:
            rules.append(Rule(low, high, here, start, "theta"))
        else:
            rules += [Rule("0" if low == "1" else low, high, here, "H", "theta"), Rule("0", "0", "H", start, **slow)]
    if kind == "phases":
        low, other = rng.choice(["0", "1"]), ("V", "i")
        rules += [
            Rule(low, top, here, other, "theta"),
            Rule(low, top, other, here, rng.choice(["beta", "(i + 1)*beta"])),
        ]
        rules.append(Rule(low, f"{top} - 1", other, rng.choice([("V", "i + 1"), above]), rng.choice(failures)))
        if rng.random() < 0.5:
            rules.append(Rule(f"{low} + 1", top, other, ("V", "i - 1"), "alpha"))
        family.up |= {"V": (low, last)} if rng.random() < 0.7 else {}
    return family
