"""The harness's own reader of expressions and printed formulas. It shares nothing with Sojourn's."""

import math
import operator
import re
from fractions import Fraction
from functools import cache, lru_cache

from flint import acb, acb_mat

from every_command import laws
from every_command.integrals import Quadrature
from every_command.outcomes import Failed, Unjudged, ball, require

_TOKEN = re.compile(r"\s*(?:(\d+\.?\d*(?:[eE][-+]?\d+)?)|([A-Za-z_]\w*'*)(\()?|(\S))")
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negate": 3, "^": 4}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_CONSTANTS = {"inf": math.inf, "-inf": -math.inf, "undefined": math.nan}
_MOST_DIGITS_OF_INTEGRALS = 30


@lru_cache(maxsize=4096)
def _postfix(text):
    """Pairs of a kind and a value, by the shunting-yard method. A call's value is its name and its arity.

    An integral is one pair, whose value has the pairs of each of its four arguments.
    """
    output, pending, starts = [], [], []
    wants_operand = True

    def flush(binding):
        while pending and _BINDING.get(pending[-1], 0) >= binding:
            output.append(("operator", pending.pop()))

    for number, name, opening, sign in _TOKEN.findall(text):
        starts_operand = bool(number or name or sign == "(")
        require(starts_operand == wants_operand or sign == "-", "a formula that cannot be read", text[:300])
        if opening or sign == "(":
            pending.append(name + "(")
            starts.append([len(output)])
        elif number or name:
            output.append(("number", Fraction(number)) if number else ("name", name))
        elif sign == "-" and wants_operand:
            pending.append("negate")
        elif sign in _OPERATORS:
            flush(_BINDING[sign] + (sign == "^"))
            pending.append(sign)
        else:
            require(sign in ",)" and starts, "a formula that cannot be read", text[:300])
            flush(1)
            if sign == ",":
                starts[-1].append(len(output))
            else:
                _close_call(output, pending.pop()[:-1], starts.pop())
        wants_operand = not (number or (name and not opening) or sign == ")")
    flush(1)
    require(not pending and not wants_operand, "a formula that cannot be read", text[:300])
    return output


def _close_call(output, name, starts):
    if name == "integral":
        arguments = [output[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
        require(len(arguments) == 4 and len(arguments[1]) == 1, "an integral that cannot be read")
        output[starts[0] :] = [("integral", arguments)]
    else:
        output.append(("call", (name, len(starts))))


def _names(pairs):
    found = {value for kind, value in pairs if kind == "name"}
    for body, variable, low, high in (value for kind, value in pairs if kind == "integral"):
        found |= (_names(body) - _names(variable)) | _names(low) | (_names(high) - {"inf"})
    return found


def names_in(text):
    return _names(_postfix(text))


def evaluate(text, values, number=Fraction, call=None, integrate=None):
    """`text` at `values`. It is exact, unless `number` turns fractions into another type."""
    return _value(_postfix(text), values, number, call, integrate)


def _integral(arguments, values, *means):
    body, [(_, variable)], low, high = arguments
    require(variable not in values, "a name with two meanings", variable)
    end = None if high == [("name", "inf")] else _value(high, values, *means)
    *_, integrate = means
    return integrate(lambda x: _value(body, values | {variable: x}, *means), _value(low, values, *means), end)


def _value(pairs, values, number, call, integrate):
    stack = []
    for kind, value in pairs:
        if kind == "number":
            stack.append(number(value))
        elif kind == "name":
            require(value in values, "a name that has no meaning in the formula", value)
            stack.append(values[value])
        elif kind == "call":
            name, arity = value
            if name:
                stack[-arity:] = [call(name, *stack[-arity:])]
        elif kind == "integral":
            stack.append(_integral(value, values, number, call, integrate))
        elif value == "negate":
            stack[-1] = -stack[-1]
        else:
            stack[-2:] = [_OPERATORS[value](*stack[-2:])]
    [result] = stack
    return result


def _root(index, *coefficients):
    """By the eigenvalues of the companion matrix."""
    companion = acb_mat(len(coefficients), len(coefficients))
    for i, coefficient in enumerate(coefficients):
        companion[0, i] = -coefficient.mid()
        if i:
            companion[i, i - 1] = 1
    roots = sorted(companion.eig(algorithm="approx"), key=lambda z: (float(z.real.mid()), float(z.imag.mid())))
    return roots[_whole(index) - 1]


def _whole(value):
    return int(value.real.unique_fmpz())


def _weibull(digits, s, shape, scale, order, by_shape):
    if _whole(by_shape) == 0:
        return laws.transform("weibull", {"shape": shape, "scale": scale}, s, digits, _whole(order))
    step = acb(10) ** -digits
    above, below = (_weibull(digits, s, shape + move, scale, order, by_shape - 1) for move in (step, -step))
    return (above - below) / (2 * step)


def _step(x):
    """Rounding leaves a ball around 0 of what is exactly 0."""
    return acb(0 if x.real < 0 else 1)


_ELEMENTARY = {
    "exp": acb.exp,
    "log": acb.log,
    "sqrt": acb.sqrt,
    "Gamma": acb.gamma,
    "erfc": acb.erfc,
    "uppergamma": lambda shape, x: x.gamma_upper(shape),
    "step": _step,
    "root": _root,
}


def _function_of_time(name, transforms):
    """F_pdf or F_sf of an unspecified law, and otherwise None."""
    law, _, kind = name.rpartition("_")
    if law not in transforms or kind.rstrip("'") not in ("pdf", "sf"):
        return None
    if kind.endswith("'"):
        raise Unjudged("the derivative of a density")
    density, survival = laws.density_and_survival(*transforms[law])
    return density if kind == "pdf" else survival


def function_value(name, arguments, digits, transforms):
    if name in _ELEMENTARY:
        return _ELEMENTARY[name](*arguments)
    if name == "polygamma":
        return arguments[1].polygamma(arguments[0])
    if name == "weibull_transform":
        return _weibull(digits, *arguments)
    if name == "lognormal_transform":
        s, mu, sigma, order = arguments
        return laws.transform("lognormal", {"mu": mu, "sigma": sigma}, s, digits, _whole(order))
    if name.rstrip("'") not in transforms:
        raise Failed("a function that has no meaning in the formula", name)
    family, parameters = transforms[name.rstrip("'")]
    return laws.transform(family, parameters, arguments[0], digits, name.count("'"))


def statements(text):
    """The definitions of a printed formula, in order, and its result."""
    lines = [line.strip().removeprefix("where ") for line in text.strip().splitlines()]
    results = [line for line in lines if " = " not in line]
    require(len(results) == 1, "a formula that cannot be read", text[:300])
    return [tuple(line.split(" = ", 1)) for line in lines if " = " in line], results[0]


def formula_value(text, point, transforms, digits):
    """A printed formula at `point`. `transforms` has a family and its parameters for each unspecified law."""
    definitions, result = statements(text)
    if result in _CONSTANTS:
        return _CONSTANTS[result]
    values = {name: ball(value) for name, value in point.items()}
    calls, of_time = {}, cache(lambda name: _function_of_time(name, transforms))
    integrate = Quadrature(min(digits // 3, _MOST_DIGITS_OF_INTEGRALS))

    def call(name, *arguments):
        if name in _ELEMENTARY and integrate.values:
            return _ELEMENTARY[name](*arguments)
        if of_time(name):
            return of_time(name)(*arguments)
        key = (name, *(argument.str(4 * digits, radius=False) for argument in arguments))
        if key not in calls:
            calls[key] = function_value(name, arguments, digits, transforms)
        return calls[key]

    if any(names_in(body) & _CONSTANTS.keys() for body in [result, *(body for _, body in definitions)]):
        raise Unjudged("the formula computes with an infinity")
    for name, body in definitions:
        require(name not in values, "a name with two meanings", name)
        values[name] = evaluate(body, values, ball, call, integrate)
    value = evaluate(result, values, ball, call, integrate)
    if integrate.values and not value.is_finite():
        raise ZeroDivisionError  # Or the divisor is lost in the error of an integral, so this level gives no value.
    # Without an extreme function value to swamp the others, a quotient fails only where the divisor is 0.
    if not value.is_finite() and all(1e-100 < abs(found) < 1e100 for found in calls.values()):
        return math.nan
    return value
