"""The right formulas of the five papers, as printed, in Sojourn's syntax. `models/` cites the papers."""

from typing import NamedTuple


class Printed(NamedTuple):
    model: str
    measure: str
    #: The paper's name for the formula.
    source: str
    formula: str


def _switching(m: str, above: str) -> str:
    return (
        f"{above}/(a0 + a1*r) where r = ({m}lambda*(1 - theta) + alpha)/({m}lambda + mu + lambda_C1); "
        f"a0 = 1 + {m}lambda*theta*E_2 + lambda_C0*E_3; a1 = 1 + {m}lambda*E_2 + lambda_C1*E_3"
    )


def _greek(formula: str) -> str:
    return formula.translate(str.maketrans({"a": "alpha_", "b": "beta_"}))


_ONE_SPARE = "where mu_0 = 1/lambda; mu_1 = (1 - g(lambda))/lambda"
_TWO_SPARES = (
    "where mu_0 = 1/lambda; p_13 = 1 - g(lambda) + lambda*g'(lambda); "
    "k_1 = (2 - 2*g(lambda) + lambda*g'(lambda))/lambda"
)

PRINTED = [
    Printed(
        "mixed_standby_1",
        "availability",
        "equation 27",
        "mu*(-(alpha^2 + alpha*lambda + lambda^2)*B(lambda) + (alpha + lambda)*(alpha + lambda*B(lambda + alpha)))"
        "/(lambda*(alpha + lambda)*(alpha + lambda*B(lambda + alpha))"
        " - lambda*B(lambda)*(lambda*(lambda + alpha) - alpha*mu*B(lambda + alpha)))",
    ),
    Printed(
        "mixed_standby_2",
        "availability",
        "equation 49",
        "mu*(-(alpha^2 + 2*alpha*lambda + 4*lambda^2)*B(2*lambda)"
        " + (alpha + 2*lambda)*(alpha + 2*lambda*B(2*lambda + alpha)))"
        "/(2*lambda*((alpha + 2*lambda)*(alpha - 2*lambda*B(2*lambda))"
        " + (2*lambda*(2*lambda + alpha) + alpha*mu*B(2*lambda))*B(2*lambda + alpha)))",
    ),
    Printed("switching_failure_1", "availability", "equation 21", _switching("", "(1 + r)")),
    Printed(
        "switching_failure_1",
        "unavailability",
        "equation 22",
        _switching("", "(lambda*(theta + r)*E_2 + (lambda_C0 + r*lambda_C1)*E_3)"),
    ),
    Printed("switching_failure_2", "availability", "equation 48", _switching("2*", "(1 + r)")),
    Printed(
        "switching_failure_2",
        "unavailability",
        "equation 49",
        _switching("2*", "(2*lambda*(theta + r)*E_2 + (lambda_C0 + r*lambda_C1)*E_3)"),
    ),
    Printed(
        "series_parallel_3",
        "availability",
        "H3/D2, misprint mended",
        _greek(
            "(a1*a2*a11*a12 + a1*a2*a12*b11 + a1*a2*a11*b12 + a1*a2*b11*b12)"
            "/(a1*a2*a12*b11 + a1*a2*b11*b12 + a1*a2*a11*a12 + a1*a2*a11*b12 + a1*a12*b2*b11 + a1*b2*b11*b12"
            " + a1*a11*a12*b2 + a1*a11*b2*b12 + a2*b1*b11*b12 + a2*a11*b1*b12)"
        ),
    ),
    Printed(
        "series_parallel_4",
        "availability",
        "H5/D3",
        _greek(
            "(a1*a2*a11*a12*a13 + a1*a2*a12*a13*b11 + a1*a2*a11*a13*b12 + a1*a2*a13*b11*b12 + a1*a2*b11*b12*b13"
            " + a1*a2*a11*b12*b13)/(a1*a2*a11*a13*b12 + a1*a2*a11*b12*b13 + a1*a2*a11*a12*a13 + a1*a2*a13*b11*b12"
            " + a1*a2*a12*a13*b11 + a1*a2*b11*b12*b13 + a1*a11*a13*b2*b12 + a1*a11*b2*b12*b13 + a1*a11*a12*a13*b2"
            " + a1*a13*b2*b11*b12 + a1*a12*a13*b2*b11 + a1*b2*b11*b12*b13 + a2*a11*b1*b12*b13 + a2*b1*b11*b12*b13)"
        ),
    ),
    Printed("cold_standby_0", "mttf", "model 1", "1/lambda"),
    Printed("cold_standby_0", "availability", "model 1", "mu_0/(mu_0 + m) where mu_0 = 1/lambda; m = -g'(0)"),
    Printed("cold_standby_1", "mttf", "model 2", f"(mu_0 + mu_1)/p_12 {_ONE_SPARE}; p_12 = 1 - g(lambda)"),
    Printed(
        "cold_standby_1",
        "availability",
        "model 2",
        f"(p_10*mu_0 + mu_1)/(p_10*mu_0 + m) {_ONE_SPARE}; p_10 = g(lambda); m = -g'(0)",
    ),
    Printed(
        "cold_standby_2", "mttf", "model 3", f"(k_1 + mu_0*(1 - p_11))/p_13 {_TWO_SPARES}; p_11 = -lambda*g'(lambda)"
    ),
    Printed(
        "cold_standby_2",
        "availability",
        "model 3",
        "(p_10*p_10*mu_0 + p_10*k_1 + p_13*mu_4)/(p_10*p_10*mu_0 + (p_13 + p_10)*m) "
        f"{_TWO_SPARES}; p_10 = g(lambda); mu_4 = (1 - g(lambda))/lambda; m = -g'(0)",
    ),
    Printed(
        "warm_standby_1",
        "mttf",
        "configuration 1",
        "(3*lambda*(lambda + 2*alpha + mu) + 2*(alpha + mu)^2)/(lambda*(lambda + alpha)*(lambda + 2*alpha))",
    ),
    Printed(
        "warm_standby_1",
        "availability",
        "configuration 1",
        "3*mu*((lambda + 2*alpha)*(lambda + alpha + 2*mu) + 2*mu^2)/(lambda*(lambda + alpha)*(lambda + 2*alpha)"
        " + 3*mu*((lambda + 2*alpha)*(lambda + alpha + 2*mu) + 2*mu^2))",
    ),
    Printed("warm_standby_2", "mttf", "configuration 2", "(4*lambda + alpha + mu)/(2*lambda*(2*lambda + alpha))"),
    Printed(
        "warm_standby_2",
        "availability",
        "configuration 2",
        "mu*(2*lambda + alpha + mu)/(lambda*(2*lambda + alpha) + mu*(2*lambda + alpha + mu))",
    ),
    Printed(
        "warm_standby_3",
        "mttf",
        "configuration 3",
        "(3*lambda*(2*lambda + 2*alpha + mu) + (alpha + mu)^2)/(2*lambda*(lambda + alpha)*(2*lambda + alpha))",
    ),
    Printed(
        "warm_standby_3",
        "availability",
        "configuration 3",
        "3*mu*((lambda + alpha)*(2*lambda + alpha + 2*mu) + mu^2)/(2*lambda*(lambda + alpha)*(2*lambda + alpha)"
        " + 3*mu*((lambda + alpha)*(2*lambda + alpha + 2*mu) + mu^2))",
    ),
]
