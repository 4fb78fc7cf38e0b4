"""Integrals of an elementary function up to many points, with errors that are bounded and not estimated."""

from fractions import Fraction

from flint import acb, arb, fmpq

from sojourn.algebra.precision import working_precision
from sojourn.algebra.term import ARITHMETIC, GROUP, Term, fold
from sojourn.study.deciding.signs import as_rational

#: The functions that balls and intervals both know.
ELEMENTARY = ("exp", "log", "sqrt", GROUP)
_BITS, _MOST_EVALUATIONS = 64, 4000


class Antiderivative:
    """Of `body`, a term in one symbol and in the `constants`, from a positive `start`.

    FLINT's Gauss-Legendre rule bounds its error wherever the integrand is analytic. Each value adds to an earlier one.
    """

    def __init__(self, body: Term, constants: dict[Term, acb], start: Fraction) -> None:
        self._body, self._constants = body, constants
        self._values = {start: arb(0)}

    def _integrand(self, t: acb, analytic: bool) -> acb:
        def visit(node: Term, args: list[acb]) -> acb:
            if node.op == "symbol":
                return t
            if node.op == "pow":
                return args[0].pow(args[1], analytic=analytic)
            if node.op != "call":
                return ARITHMETIC[node.op](*args)
            if node.is_group:
                return args[0]
            return args[0].exp() if node.value == "exp" else getattr(args[0], node.value)(analytic=analytic)

        return fold([self._body], visit, self._constants)[0]

    def at(self, x: Fraction) -> arb:
        """The ball is not finite if `x` is below the start, or the integrand is not real."""
        if x < min(self._values):
            return arb("nan")
        low = max(known for known in self._values if known <= x)
        with working_precision(_BITS + 32):
            while low < x:
                high, before = min(x, 16 * low), self._values[low]
                ends = [acb(as_rational(end)) for end in (low, high)]
                share = arb(fmpq(1, 1 << _BITS))
                part = acb.integral(
                    self._integrand,
                    *ends,
                    rel_tol=share,
                    abs_tol=(abs(before) * share).upper(),
                    eval_limit=_MOST_EVALUATIONS,
                )
                self._values[high] = before + (part.real if part.imag.contains(0) else arb("nan"))
                low = high
        return self._values[x]
