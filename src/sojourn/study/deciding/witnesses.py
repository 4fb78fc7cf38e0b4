"""Look for an admissible point at which two formulas certainly differ, in exact or ball arithmetic.

Unequal formulas rarely agree at a random point, so sampling tells them apart where algebra is too costly or cannot
decide (Schwartz, "Fast probabilistic algorithms for verification of polynomial identities").
"""

import dataclasses
import math
import random
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from sojourn.algebra.balls import has_iterated
from sojourn.algebra.constants import Domain
from sojourn.algebra.integrals import holds_race, steps_in
from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import Term, calls_in, names_in, share, symbols_in, to_sympy, walk
from sojourn.errors import SojournError, TieError, UndecidedError
from sojourn.laws.law import Gamma
from sojourn.solve.infinities import is_singular
from sojourn.spec.record import ModelSpec
from sojourn.spec.sampling import is_admissible
from sojourn.study.deciding.signs import BITS, enclosure, has_integrals, sign_at
from sojourn.study.deciding.trials import Trial, trials

#: The precisions that are tried in turn, and the digits to which two values must then agree.
_PLAIN, _WITH_INTEGRALS = (BITS, 1000), ((288,), 60)
#: The digits for iterated integrals, which are taken in floats.
_ITERATED_DIGITS = 9
#: A long formula is tried at fewer points: as many as this many operations pay for.
_MOST_OPERATIONS, _FEWEST_POINTS = 150_000, 6
#: The draws that look for other orders of fixed times, and the orders that are tried, without and with integrals.
_DRAWS, _MOST_ORDERS, _MOST_COSTLY_ORDERS = 600, 200, 12
_SCALES = Fraction(10**6), Fraction(1, 10**6)
_FAR = {
    "positive": (Fraction(1, 10**9), Fraction(10**9)),
    "probability": (Fraction(1, 10**9), Fraction(999, 1000)),
    "count": (Fraction(50),),
}


class Witness(NamedTuple):
    point: dict[str, float | str]
    expected: float
    found: float
    #: The difference, as text since it may be too small for a float.
    gap: str


class _Gap(NamedTuple):
    """The difference at one point. If it has no `size` and is not small, the point tells nothing."""

    #: As text, where the difference is certainly not zero.
    size: str | None = None
    is_small: bool = False


class Search(NamedTuple):
    witness: Witness | None
    #: The number of points, and of those at which the formulas agree to `digits`.
    tried: int
    agreements: int
    digits: int
    #: The argument of a step that was not met on both sides, so that a whole case is untried.
    one_sided: Term | None = None


def _drawn(domain: Domain, rng: random.Random) -> Fraction:
    return Fraction(rng.randint(1, 9)) if domain == "count" else Fraction(rng.randint(101, 999), 1000)


def _moved(value: Fraction, domain: Domain, rng: random.Random, negative: bool) -> Fraction:
    if domain == "count":
        return value + rng.randint(0, 20)
    return -value if domain == "real" and negative else value


def _far_out(model: ModelSpec, domains: Mapping[str, Domain], names: set[str], trial: Trial) -> Iterator[Trial]:
    """Each parameter in turn goes far out, with the others as in `trial`."""
    for name in sorted(names):
        for value in _FAR.get(domains.get(name, "real"), _FAR["positive"]):
            point = trial.point | {name: value}
            if is_admissible([model], point):
                yield dataclasses.replace(trial, point=point)


def _rescaled(model: ModelSpec, trial: Trial) -> Iterator[Trial]:
    """All times and rates go far out together, and so do the laws that have no mean. Shapes stay."""
    parts = [part for law in model.clocks.values() for part in law.plain_parts()]
    shapes = names_in(value for part in parts for key, value in part.parameters.items() if key in ("shape", "sigma"))
    scaled = {name for name in trial.point.keys() - shapes if model.domains.get(name) in ("positive", "nonnegative")}
    without_mean = [law.symbol for law in model.unspecified.values() if not law.parameters]
    for factor in _SCALES:
        point = {name: value * factor if name in scaled else value for name, value in trial.point.items()}
        laws = {name: Gamma.with_mean(trial.laws[name].moment(1) * factor) for name in without_mean}
        if is_admissible([model], point):
            yield Trial(point, {**trial.laws, **laws})


def _trials(
    model: ModelSpec, domains: Mapping[str, Domain], names: set[str], costly: bool, races: bool
) -> Iterator[Trial]:
    """Trials with a value for each of `names`, in all parts of their domains."""
    rng = random.Random(0)
    domains = {**domains, **model.domains}
    # Short decimals make a witness easy to try by hand, and long ones make an accident impossible.
    spreads = [0.3, 0.5] if costly else [0.5, 1, 2] * 4
    wide = [0.3, 0.5] if costly else [0.5, 1, 2, 4, 6, 9] * 2
    if costly and races:  # Enough to meet each family of laws, and fixed times in either order.
        spreads, wide = [0.3, 0.5, 0.5, 1] * 2, [0.3, 0.5, 1, 1.5]
    usual = []
    for trial in [*trials([model], spreads, digits=2), *trials([model], wide, digits=9, seed=1)]:
        others = {name: _drawn(domains.get(name, "real"), rng) for name in sorted(names - trial.point.keys())}
        usual.append(dataclasses.replace(trial, point=trial.point | others))
    yield from usual
    if not costly:
        yield from _far_out(model, domains, names, usual[0])
    # Those have positive values and small counts only. Each real parameter turns negative alone, then with others.
    real = [name for name in sorted(names) if domains.get(name, "real") == "real"]
    if not real and all(domains.get(name) != "count" for name in names):
        return
    choices = [[name] for name in real] + [real] + [[name for name in real if rng.random() < 0.5] for _ in usual]
    for i, negatives in enumerate(choices):
        for trial in usual[i % len(usual) :] + usual[: i % len(usual)]:
            point = {n: _moved(v, domains.get(n, "real"), rng, n in negatives) for n, v in trial.point.items()}
            if is_admissible([model], point):
                yield dataclasses.replace(trial, point=point)
                break


def _float(term: Term, trial: Trial, precisions: tuple[int, ...]) -> float:
    if is_singular(term):
        return float(to_sympy(term))
    for bits in precisions:
        with working_precision(bits):
            value = enclosure(term, trial.point, bits)
            if not (value.is_finite() and value.imag.contains(0)):
                found = math.nan
            elif value.real.rel_accuracy_bits() >= 64:
                return float(value.real)
            else:
                found = 0.0 if value.real.contains(0) else float(value.real)
    return found


def _gap_at(ours: Term, gap: Term, trial: Trial, precisions: tuple[int, ...], digits: int) -> _Gap:
    for bits in precisions:
        with working_precision(bits):
            difference = enclosure(gap, trial.point, bits)
            if difference.is_zero():
                return _Gap(is_small=True)
            # The margin covers the tails that are cut off an integral.
            if difference.is_finite() and not difference.contains(0) and difference.rel_accuracy_bits() >= 16:
                return _Gap(size=abs(difference).str(3, radius=False))
    with working_precision(precisions[-1]):
        size = abs(enclosure(ours, trial.point, precisions[-1]))
        return _Gap(is_small=bool(abs(difference) * 10**digits < (1 if size.contains(0) else size)))


def _jumps(terms: Sequence[Term]) -> list[Term]:
    return [step.args[0] for step in steps_in(share(terms))]


def _in_other_orders(model: ModelSpec, jumps: Sequence[Term], first: Trial, most: int) -> list[Trial]:
    """A trial for each combination of the signs of `jumps` that some draws meet, since each is a case of its own."""
    plain = [jump for jump in jumps if not calls_in([jump])]
    if len(plain) < 2:
        return []
    found: dict[tuple[int | None, ...], Trial] = {}
    for drawn in trials([model], [0.3, 1] * (_DRAWS // 2), seed=2):
        trial = dataclasses.replace(first, point=first.point | drawn.point)
        found.setdefault(tuple(sign_at(jump, trial.point) for jump in plain), trial)
    return list(found.values())[:most]


def _put_in(trial: Trial, terms: Sequence[Term], is_first: bool) -> list[Term] | None:
    """`terms` under the trial's laws. None if fixed times meet there, or a density is asked of one."""
    if not holds_race(terms):
        return list(map(trial.with_laws, terms))
    try:
        if all(sign_at(trial.in_numbers(jump), {}) for jump in _jumps(terms)):
            return list(map(trial.in_numbers, terms))
    except SojournError as error:
        if is_first and not isinstance(error, TieError):
            raise UndecidedError(f"algebra cannot tell whether the formula is equal, and {error}") from None
    return None


def search(model: ModelSpec, domains: Mapping[str, Domain], ours: Term, theirs: Term, gap: Term | None) -> Search:
    """Try `gap`, which is `ours` - `theirs` in lowest terms if that is known. `domains` are for names `model` lacks."""
    costly = has_integrals([ours, theirs])
    races = holds_race([ours, theirs])
    precisions, digits = _WITH_INTEGRALS if costly else _PLAIN
    singular = is_singular(ours) or is_singular(theirs)
    gap = ours - theirs if gap is None else gap
    signs: dict[Term, set[int | None]] = {jump: set() for jump in _jumps([gap])}
    tried = agreements = 0
    names = symbols_in([ours, theirs])
    chosen = list(_trials(model, domains, names, costly, races))
    affordable = max(_FEWEST_POINTS, _MOST_OPERATIONS // len(walk([ours, theirs])))
    # Far out a quadrature may fail, so these count only where they tell something.
    rescaled = list(_rescaled(model, chosen[0])) if races else []
    far = list(_far_out(model, {**domains, **model.domains}, names, chosen[0])) if races and costly else []
    most = min(affordable, _MOST_COSTLY_ORDERS if costly else _MOST_ORDERS)
    reordered = _in_other_orders(model, list(signs), chosen[0], most)
    for trial in [*chosen[:: math.ceil(len(chosen) / affordable)], *reordered, *rescaled, *far]:
        terms = _put_in(trial, [ours, theirs, gap], trial is chosen[0])
        if terms is None or (trial in far and has_integrals(terms)):
            continue
        first, second, difference = terms
        if has_iterated([difference]):
            digits = _ITERATED_DIGITS
        elif has_integrals([first, second]) and not costly:
            precisions, digits = _WITH_INTEGRALS[0], min(digits, _WITH_INTEGRALS[1])
        outcome = _Gap(size="inf") if singular else _gap_at(first, difference, trial, precisions, digits)
        if outcome.size is not None:
            expected, found = _float(first, trial, precisions), _float(second, trial, precisions)
            witness = Witness(trial.shown([ours, theirs]), expected, found, outcome.size)
            return Search(witness, tried + 1, agreements, digits)
        if outcome.is_small or trial in chosen:
            tried += 1
        if outcome.is_small:
            agreements += 1
            for jump, met in signs.items():
                met.add(sign_at(trial.in_numbers(jump), {}))
    return Search(None, tried, agreements, digits, next((jump for jump, met in signs.items() if len(met) < 2), None))
