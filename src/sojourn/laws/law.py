"""What a law says about itself, and the laws that the solver tells apart: the gamma family and the unspecified law."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import sympy

from sojourn.algebra.constants import Domain, sign_of
from sojourn.algebra.functions import FUNCTIONS, transform
from sojourn.algebra.parser import expression, parameter_name
from sojourn.algebra.special import TransformIntegral
from sojourn.algebra.term import Term, from_sympy
from sojourn.algebra.text import text
from sojourn.errors import SojournError, excerpt, located
from sojourn.laws.phases import Phases as Phases

Built = TypeVar("Built")


class Twin(NamedTuple):
    """What builds a law with numbers in `runtime/laws.py`, and its arguments in order."""

    name: str
    #: All its numbers in a row: its own, and then those of each part.
    arguments: Sequence[Term]
    parts: Sequence["Twin"] = ()
    #: Plain data that comes before the numbers.
    constants: tuple[object, ...] = ()

    def assemble(self, call: Callable[[str, list[Any]], Built], values: Sequence[object]) -> Built:
        """Nested calls, each of a name on its arguments, with `values` in place of `arguments`."""
        end = len(values) - sum(len(part.arguments) for part in self.parts)
        given = [*self.constants, *values[:end]]
        for part in self.parts:
            start, end = end, end + len(part.arguments)
            given.append(part.assemble(call, values[start:end]))
        return call(self.name, given)


class Branch(NamedTuple):
    """With that probability, a time is the sum of independent times, none of which is a mixture or a sum."""

    probability: sympy.Expr
    summands: tuple["Law", ...]


class Law:
    """The distribution of a clock's time. Its parameters are given by name, and any of them may be symbolic."""

    #: Its name in model files, and within a sentence, which is the same unless it is stated.
    name: ClassVar[str]
    prose_name: ClassVar[str]
    #: The domain of each parameter. A law with parts or phases has its own table, and any other that of its class.
    domains: dict[str, Domain]
    #: The function that stands for its transform, if that has no closed form.
    integral: ClassVar[type[TransformIntegral] | None] = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls) and "prose_name" not in vars(cls):
            cls.prose_name = cls.name

    def __init__(self, **parameters: object) -> None:
        self.parameters: dict[str, sympy.Expr] = {}
        given = [value for value in parameters.values() if isinstance(value, sympy.Expr)]
        self.symbols = {parameter_name(symbol.name): symbol for value in given for symbol in value.free_symbols}
        for key, value in parameters.items():
            with located(f"{self.name} {key}"):
                self.parameters[key] = expr = expression(value)
                domain = self.domains[key]
                if domain == "count" and expr.is_number and not (expr.is_Integer and expr > 0):
                    raise SojournError(f"must be a positive whole number, not {expr}; gamma takes any shape")
                is_zero = domain == "positive" and expr.is_number and sign_of("it", expr) == 0
                if domain == "probability" and (surely_negative(expr) or surely_negative(1 - expr)):
                    raise SojournError(f"must be in [0, 1], not {expr}")
                if domain != "real" and (is_zero or surely_negative(expr)):
                    raise SojournError(f"must be {domain}, not {expr}")
        self.require_conditions()

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> "Law":
        """One example of this law that has that mean, on which formulas are tried."""
        raise NotImplementedError

    def conditions(self) -> dict[str, sympy.Expr]:
        """What must not be negative, beyond the domains of the parameters, by the noun that a message has for it."""
        return {}

    def require_conditions(self) -> None:
        """Refuse what is plainly outside `conditions`. The rest is tested once the parameters have values."""
        for noun, expr in self.conditions().items():
            if surely_negative(expr):
                raise SojournError(f"{self.name}: the {noun} must not be negative, but is {expr}")

    def density(self, x: sympy.Expr) -> sympy.Expr:
        """The density at a positive time. An atom is a DiracDelta, and a jump a Heaviside."""
        raise NotImplementedError

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        """P(X > x) at a positive time."""
        raise NotImplementedError

    def phase_type(self) -> Phases | None:
        """The chain of exponential phases whose time to leave this is, if it is known to be one."""
        return None

    def branches(self) -> list[Branch]:
        """The law as a mixture of sums."""
        return [Branch(sympy.S.One, (self,))]

    def plain_parts(self) -> Iterator["Law"]:
        """The laws within it that have no parts."""
        yield self

    def moment(self, order: int) -> sympy.Expr:
        """E[X^order]. It must be finite for all orders and all admissible parameters."""
        raise NotImplementedError

    def transform(self, s: sympy.Expr, order: int = 0) -> sympy.Expr:
        """The derivative of that order of E[exp(-s X)]."""
        if s == 0:
            return (-1) ** order * self.moment(order) if order else sympy.S.One
        return self.transform_off_zero(s, order)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        """As `transform`, which takes the values at s = 0 from the moments. It may use exp, log, sqrt and gamma."""
        raise NotImplementedError

    def twin(self) -> Twin:
        """It is named after the class that states the domains, so a user's subclass has the twin of its base."""
        family = next(base for base in type(self).__mro__ if "domains" in vars(base))
        return Twin(family.__name__, list(map(from_sympy, self.parameters.values())))

    def parameters_in_prose(self) -> list[str | sympy.Expr]:
        """The words and values that follow its name in a sentence, as in " with shape k and rate mu"."""
        prose: list[str | sympy.Expr] = []
        for count, (key, value) in enumerate(self.parameters.items(), 1):
            if count == 1:
                link = " with"
            elif count < len(self.parameters):
                link = ","
            else:
                link = " and"
            prose += [f"{link} {key} ", value]
        return prose

    @property
    def phases(self) -> int | None:
        """The number of exponential phases that make up the time, if it is known."""
        return None

    @property
    def has_atoms(self) -> bool:
        """Whether some fixed time has a positive probability."""
        return False

    @property
    def takes_any_time(self) -> bool:
        """Whether its density is sure to be positive at all times, and it has no atoms."""
        return not self.has_atoms

    @property
    def never_fires(self) -> bool:
        return bool(self.parameters.get("rate") == 0)

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "Law":
        return type(self)(**{key: expr.xreplace(values) for key, expr in self.parameters.items()})

    def arguments(self) -> dict[str, str]:
        return {key: text(from_sympy(expr)) for key, expr in self.parameters.items()}

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{key}={value}' for key, value in self.arguments().items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


def surely_negative(expr: sympy.Expr) -> bool:
    """Whether `expr` is negative whenever its parameters are positive."""
    if expr.is_Symbol:
        return False
    if expr.is_number:
        return sign_of("it", expr) < 0
    return bool(expr.xreplace({symbol: sympy.Dummy(positive=True) for symbol in expr.free_symbols}).is_negative)


class Gamma(Law):
    """The gamma law, with mean shape/rate."""

    name = "gamma"
    domains = {"shape": "positive", "rate": "positive"}

    def __init__(self, *, shape: object, rate: object) -> None:
        super().__init__(shape=shape, rate=rate)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(shape=2, rate=2 / mean)

    @property
    def shape(self) -> sympy.Expr:
        return self.parameters.get("shape", sympy.S.One)

    @property
    def rate(self) -> sympy.Expr:
        return self.parameters["rate"]

    @property
    def phases(self) -> int | None:
        return int(self.shape) if self.shape.is_Integer else None

    def phase_type(self) -> Phases | None:
        if not self.phases:
            return None
        last = self.phases - 1
        return Phases({0: sympy.S.One}, {(k, k + 1): self.rate for k in range(last)}, {last: self.rate}, self.phases)

    def density(self, x: sympy.Expr) -> sympy.Expr:
        return self.rate**self.shape * x ** (self.shape - 1) * sympy.exp(-self.rate * x) / sympy.gamma(self.shape)

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        load = self.rate * x
        if self.phases:
            return sympy.Add(*(load**i / sympy.factorial(i) for i in range(self.phases))) * sympy.exp(-load)
        return sympy.uppergamma(self.shape, load) / sympy.gamma(self.shape)

    def moment(self, order: int) -> sympy.Expr:
        return sympy.Mul(*(self.shape + i for i in range(order))) / self.rate**order

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        factor = sympy.Mul(*(self.shape + i for i in range(order))) * (-1) ** order / (self.rate + s) ** order
        return factor * (self.rate / (self.rate + s)) ** self.shape

    def twin(self) -> Twin:
        return Twin("Gamma", [from_sympy(self.shape), from_sympy(self.rate)])


class Erlang(Gamma):
    """The sum of `shape` exponential phases, each with the given rate."""

    name = "erlang"
    prose_name = "Erlang"
    domains = {"shape": "count", "rate": "positive"}


class Exponential(Gamma):
    """The exponential law, with mean 1/rate."""

    name = "exponential"
    domains = {"rate": "nonnegative"}

    def __init__(self, *, rate: object) -> None:
        Law.__init__(self, rate=rate)

    @classmethod
    def with_mean(cls, mean: sympy.Expr) -> Law:
        return cls(rate=1 / mean)


class General(Law):
    """An unspecified law. Results hold its transform `symbol`(s), and `mean`, or -`symbol`'(0) if none is given."""

    name = "general"
    domains = {"mean": "positive"}

    def __init__(self, symbol: str = "B", mean: object = None) -> None:
        super().__init__(**({} if mean is None else {"mean": mean}))
        self.symbol = parameter_name(str(symbol))
        reserved = {*FUNCTIONS, "ln", "where", "inf", "undefined"}
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", self.symbol) or {self.symbol, self.symbol.lower()} & reserved:
            raise SojournError(f"general symbol: {excerpt(symbol)} cannot name a transform; use a letter such as B")

    def moment(self, order: int) -> sympy.Expr:
        if order == 1 and self.parameters:
            return self.parameters["mean"]
        return (-1) ** order * transform(self.symbol, sympy.S.Zero, order)

    def transform_off_zero(self, s: sympy.Expr, order: int) -> sympy.Expr:
        return transform(self.symbol, s, order)

    def twin(self) -> Twin:
        """It takes the caller's law before these arguments."""
        return Twin("unspecified", list(map(from_sympy, self.parameters.values())))

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Law:
        return General(self.symbol, self.moment(1).xreplace(values) if self.parameters else None)

    def arguments(self) -> dict[str, str]:
        return {"symbol": self.symbol} | super().arguments()
