"""Turn the LaTeX of a formula back into text, reading it as a person would: by how its symbols look."""

import itertools
import re

from every_command.outcomes import Unjudged, require

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_SYMBOL = rf"(?:\\(?:math[a-z]+|text|tilde|hat|bar){_GROUP}|\\[A-Za-z]+|[A-Za-z])(?:_{_GROUP})?'*"
_TOKEN = re.compile(
    rf"(?P<plain><[^>]*>)"
    rf"|(?P<transform>[A-Z])\^\{{\*(?P<order>(?:\\prime ?)*|\(\d+\))\}}\(|\\(?P<function>exp|log|Gamma)\("
    rf"|(?P<markup>\\frac\{{|\\sqrt\{{|e\^\{{|\^\{{|\}}\{{)|(?P<constant>\\infty|\\text\{{undefined\}})"
    rf"|(?P<number>\d+(?:\.\d+)?)|(?P<symbol>{_SYMBOL})|(?P<sign>\S)"
)
_INTEGRAL = re.compile(
    rf"\\int_(?P<low>{_GROUP})\^(?P<high>{_GROUP})(?P<body>(?:(?!\\int).)*?)"
    r"\\,(?:d|\\mathrm\{d\})(?:(?P<law>[A-Z])\()?(?P<variable>[t-z])(?(law)\))",
    re.DOTALL,
)
_MARKUP = {r"\frac{": "((", "}{": ")/(", r"\sqrt{": "sqrt(", "e^{": "exp(", "^{": "^("}
_SIGNS = {"[": "(", "]": ")"} | {sign: sign for sign in "()+-/"}


def _expression(latex, names):
    """`names` gives each symbol that is met a plain name."""
    text, closers = "", []
    for token in _TOKEN.finditer(latex):
        if token["plain"]:
            piece = token[0][1:-1]
        elif token["transform"]:
            order = token["order"].count("prime") or int(token["order"].strip("()") or 0)
            piece = token["transform"] + "'" * order + "("
        elif token["markup"]:
            piece = _MARKUP[token[0]]
            if token[0] != "}{":
                closers.append("))" if token[0] == r"\frac{" else ")")
        elif token["symbol"]:
            piece = names.setdefault(token[0], f"symbol_{len(names)}_")
        elif token["constant"]:
            piece = "inf" if token[0] == r"\infty" else "undefined"
        elif token["sign"] == "}" and closers:
            piece = closers.pop()
        elif token["sign"] and token[0] not in _SIGNS:
            raise Unjudged("LaTeX that the harness does not read")
        else:
            piece = _SIGNS.get(token[0], token[0].removeprefix("\\"))
        side_by_side = re.match(r"[\w)][\w(]", text[-1:] + piece[0])
        text += "*" + piece if side_by_side else piece
    return text


def _with_plain_integrals(latex):
    """Innermost first. What stands between < and > is text already."""
    variables = set()

    def written(match):
        low, high, body, law, variable = match["low"], match["high"], match["body"], match["law"], match["variable"]
        variables.add(variable)
        density = f"<{law}_pdf(>{variable})" if law else ""
        return f"<integral(> 1 {body} {density}<,>{variable}<,>{low[1:-1]}<,>{high[1:-1]})"

    count = 1
    while count:
        latex, count = _INTEGRAL.subn(written, latex)
    latex = re.sub(r"\\bar\{([BGFH])\}\(", r"<\1_sf(>", latex)
    latex = re.sub(r"(?<![\\A-Za-z])([bgfh])\((?=[t-z])", lambda match: f"<{match[1].upper()}_pdf(>", latex)
    return latex.replace(r"\operatorname{erfc}(", "<erfc(>"), variables


def _letters(name):
    return re.sub(r"\\(?:math[a-z]+|text|tilde|hat|bar)|[\W_]", "", name)


def readings(latex, parameters):
    """The formula as text, for each way to match its symbols one to one with `parameters` of the same letters."""
    latex, variables = _with_plain_integrals(latex)
    if re.search(r"\\int|\\Gamma\([^()]*,|\\mathbf|\\pi\b|\\operatorname|\\mathcal|\\psi\^", latex):
        raise Unjudged("LaTeX that the harness does not read")
    latex = re.sub(r"\\(?:begin|end)\{aligned\}|\\text\{where \}|\\text\{result\} &=|&", " ", latex)
    latex = re.sub(r",\s*\\quad|\\\\", "\n", latex.replace("\n", " "))
    latex = re.sub(r"\\[bB]igg?[lr]?\b|\\left\b|\\right\b|\\cdot\b|\\,|\\allowbreak\b", " ", latex)
    names, lines, defined = {}, [], set()
    for line in latex.splitlines():
        sides = [_expression(side, names) for side in line.split("=")]
        lines.append(" = ".join(sides))
        defined.update(sides[:-1])
    free = [symbol for symbol, name in names.items() if name not in defined and symbol not in variables]
    matches = [[name for name in parameters if _letters(name) == _letters(symbol)] for symbol in free]
    require(all(matches), "a symbol that has no meaning in the LaTeX", free)
    text, found = "\n".join(lines), []
    for choice in itertools.product(*matches):
        if len(set(choice)) == len(choice):
            meanings = {names[symbol]: name for symbol, name in zip(free, choice, strict=True)}
            found.append(re.sub(r"symbol_\d+_", lambda match, known=meanings: known.get(match[0], match[0]), text))
    require(found, "two symbols in the LaTeX for one parameter", free)
    return found
