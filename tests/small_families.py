"""Small families for the tests, written as their files would be."""

import tomllib

import sympy

from sojourn.formats.toml_reader import model_from_toml


def family(text):
    return model_from_toml(tomllib.loads(text), "family")


def line(failure, repair, *, more="", rest="", sizes='n = "1.."', top="n", up="n - 1"):
    """States S0 to S{top}. `repair` is a rate, or "clock" for a general one. `more` are further transitions."""
    down = 'clock = "repair"' if repair == "clock" else f'rate = "{repair}"'
    clocks = 'clocks = { repair = "general(symbol=B, mean=b)" }' if repair == "clock" and "clocks" not in rest else ""
    return family(f"""
        sizes = {{ {sizes} }}
        initial = "S0"
        up = ["S{{0..{up}}}"]
        transitions = [
          {{ for = "i in 0..{top} - 1", from = "S{{i}}", to = "S{{i + 1}}", rate = "{failure}" }},
          {{ for = "i in 1..{top}", from = "S{{i}}", to = "S{{i - 1}}", {down} }},
          {more}
        ]
        {clocks}
        {rest}
    """)


def at(formula, **values):
    """Its SymPy form, written out. `lam` stands for lambda."""
    return formula.expr.subs({sympy.Symbol(name.replace("lam", "lambda")): x for name, x in values.items()}).doit()
