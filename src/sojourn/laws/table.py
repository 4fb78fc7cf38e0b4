"""The table of laws."""

from collections.abc import Callable, Mapping

import sympy

from sojourn.algebra.functions import declare
from sojourn.laws.composite import Mixture, Sum
from sojourn.laws.deterministic import Deterministic
from sojourn.laws.inverse_gaussian import InverseGaussian
from sojourn.laws.law import Erlang, Exponential, Gamma, General, Law
from sojourn.laws.lognormal import Lognormal
from sojourn.laws.phase_type import Lindley, PhaseType
from sojourn.laws.rayleigh import Rayleigh
from sojourn.laws.reading import make_known
from sojourn.laws.uniform import Uniform
from sojourn.laws.weibull import Weibull

#: By name, in the order in which messages list them.
LAWS: dict[str, type[Law]] = {
    law.name: law
    for law in (
        Exponential,
        Erlang,
        Gamma,
        Weibull,
        Lognormal,
        Deterministic,
        Uniform,
        Rayleigh,
        InverseGaussian,
        Lindley,
        Mixture,
        Sum,
        PhaseType,
        General,
    )
}
for _law in LAWS.values():
    make_known(_law)
    if _law.integral is not None:
        declare(_law.integral)

LawOfMean = Callable[[sympy.Expr], Law]
#: Laws with a given mean, to stand for an unspecified one: those that `verify` tries in turn, and those with elementary
#: transforms, on which proofs and searches try a formula. A new law need not join them.
VERIFIED_FAMILIES: list[LawOfMean] = [
    law.with_mean for law in (Gamma, Deterministic, Weibull, Lognormal, Uniform, Exponential)
]
#: In a race, an unspecified law is taken to have a density that is positive at all times.
RACING_FAMILIES: list[LawOfMean] = [law.with_mean for law in (Gamma, Weibull, Lognormal, Exponential)]
ELEMENTARY_FAMILIES: list[LawOfMean] = [
    Gamma.with_mean,
    Deterministic.with_mean,
    Exponential.with_mean,
    lambda mean: Gamma(shape="1/4", rate=1 / (4 * mean)),
]


def law_of_twin(name: str, parameters: Mapping[str, object]) -> Law:
    """The law that a class of `runtime/laws.py` stands for. Their parameters match by order, and not by name."""
    law = {law.__name__: law for law in LAWS.values()}[name]
    return law(**dict(zip(law.domains, parameters.values(), strict=True)))
