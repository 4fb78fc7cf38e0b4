"""Terms as LaTeX mathematics, and users' text as LaTeX text."""

import itertools
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from flint import fmpz

from sojourn.algebra.appearance import Look, look
from sojourn.algebra.characters import GREEK, GREEK_NAMES
from sojourn.algebra.functions import FUNCTIONS, INTEGRALS, split_primes
from sojourn.algebra.integrals import CDF, PDF, SF, SPELLED, is_integral, law_call, parts_of, variable_names
from sojourn.algebra.steps import Steps
from sojourn.algebra.term import Term, number, product, symbol, symbols_in, total
from sojourn.algebra.text import ATOM, POWER, PRODUCT, SUM, binding, flatten, signed_parts
from sojourn.errors import SojournError, excerpt

_ESCAPES = {character: "\\" + character for character in "#$%&_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", '"': "''", "`": "{`}"}
_ESCAPES |= {"–": "--", "—": "---", "’": "'", "‘": "{`}", "“": "``", "”": "''", "−": "$-$", "×": r"$\times$"}
_ESCAPES |= {"·": r"$\cdot$", "→": r"$\to$", "≤": r"$\le$", "≥": r"$\ge$", "°": r"$^\circ$"}
_LIGATURES = {"ß": "ss", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ı": "i"}
_ESCAPES |= {letter: f"\\{name}{{}}" for letter, name in _LIGATURES.items()}
_ESCAPES |= {letter: f"$\\{name}$" for letter, name in GREEK.items()} | {"ο": "o"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LETTERS = (GREEK_NAMES - {"omicron"}) | {"varepsilon", "varphi", "vartheta", "varrho", "ell"}
_MARKUP = "mathrm mathit mathbf mathcal mathsf boldsymbol text operatorname bar hat tilde dot ddot vec overline widehat"
_SAFE_COMMANDS = _LETTERS | {*_MARKUP.split(), "widetilde", "prime", "ast", "star", "dagger", "infty", "min", "max"}
#: The glyphs that are wider or narrower than a letter, in hundredths of an em.
_WIDTHS = dict.fromkeys("+-=", 125) | dict.fromkeys("()[],'", 40)


def escape(text: str) -> str:
    """`text` as LaTeX that prints it and does nothing else. A character that pdfLaTeX lacks shows as its code point."""
    pieces: list[str] = []
    for character in unicodedata.normalize("NFKD", text):
        if character in _ACCENTS and pieces and pieces[-1][-1] != "$":
            pieces[-1] = f"\\{_ACCENTS[character]}{{{pieces[-1]}}}"
        elif character.isspace():
            pieces.append(" ")
        elif character in _ESCAPES or (character.isascii() and character.isprintable()):
            pieces.append(_ESCAPES.get(character, character))
        else:
            pieces.append(f"{{[U+{ord(character):04X}]}}")
    return "".join(pieces)


def check_notation(latex: str) -> str:
    """`latex`, if it only draws a symbol. Model files are data, so their notation may not run other TeX."""
    depth = 0
    for token in re.findall(r"\\[A-Za-z]+|\\.?|\^\^|.", latex, re.DOTALL):
        if token in ("{", "}"):
            depth += 1 if token == "{" else -1
        command = token[1:] in _SAFE_COMMANDS or token in (r"\,", r"\!")
        if depth < 0 or not (command or re.fullmatch(r"[A-Za-z0-9 _^{}()\[\]'*+,./|=<>-]", token)):
            raise SojournError(f"{token!r} is not allowed in notation; use letters, scripts, accents and fonts")
    if depth or not latex.strip():
        raise SojournError(f"the notation {excerpt(latex)} is empty or its braces do not match")
    return latex


def _word(word: str) -> str:
    if word in _LETTERS:
        return "\\" + word
    if re.fullmatch("[A-Za-z]?[0-9]*|[A-Z]{2}", word):
        return word if len(word) != 2 or not word.isalpha() else f"\\mathit{{{word}}}"
    return f"\\mathrm{{{word}}}" if word.isascii() and word.isalnum() else f"\\text{{{escape(word)}}}"


def symbol_latex(name: str) -> str:
    r"""A name as a mathematician would write it.

    >>> print(*map(symbol_latex, ["lambda_C0", "beta_11", "IC_0", "mu2"]))
    \lambda_{C_{0}} \beta_{11} \mathit{IC}_{0} \mu_{2}
    """
    head, *scripts = name.split("_")
    if not (head and all(scripts)):
        return f"\\text{{{escape(name)}}}"
    if numbered := re.fullmatch("([A-Za-z]+)([0-9]+)", head):
        head, scripts = numbered[1], [numbered[2], *scripts]
    return _word(head) + (f"_{{{','.join(map(symbol_latex, scripts))}}}" if scripts else "")


def width(latex: str) -> float:
    """A rough upper estimate of the printed width in ems, for what holds no fraction."""
    glyphs = re.sub(r"\\(?:math[a-z]+|text|[bB]ig[lr]?|allowbreak|sojournbreak|left|right)\b|[{}_^ ]", "", latex)
    glyphs = re.sub(r"\\[A-Za-z]+", "x", glyphs)
    # Whole hundredths: a sum of floats differs between Python versions, and the line breaks would too.
    return sum(_WIDTHS.get(glyph, 60) for glyph in glyphs) / 100


@dataclass(frozen=True)
class Typesetter:
    """Writes terms. With a `limit`, in ems, no piece that TeX cannot break across lines is wider than that.

    With the `notation` of a SymbolTable, no two symbols look alike, and letters such as the e of e^x give way.
    """

    notation: Mapping[str, str] = field(default_factory=dict)
    limit: float | None = None
    #: The variables of the integrals around what is written.
    bound: tuple[str, ...] = ()
    _written: dict[tuple[Term, bool], str] = field(default_factory=dict, init=False, repr=False, compare=False)

    def name(self, name: str) -> str:
        return self.notation.get(name) or symbol_latex(name)

    @cached_property
    def _looks(self) -> set[Look]:
        return set(map(look, self.notation.values()))

    def _is_taken(self, latex: str) -> bool:
        return look(latex) in self._looks or look(starred(latex)) in self._looks

    def special(self, name: str) -> str:
        """The letter of a special function, or its word if a symbol has that letter."""
        function = FUNCTIONS[name]
        return f"\\operatorname{{{function.word}}}" if self._is_taken(function.letter) else function.letter

    def __call__(self, term: Term, level: int = SUM, inline: bool = False) -> str:
        """`inline` asks for a/b in place of a built-up fraction."""
        pending = [(term, inline)]
        while pending:  # Operands are written first, so that writing a node finds them and goes no deeper.
            key = pending.pop()
            if key not in self._written:
                missing = [operand for operand in _operands(*key) if operand not in self._written]
                if missing:
                    pending += [key, *missing]
                else:
                    self._written[key] = self._write(*key)
        written = self._written[term, inline]
        stacked = level == POWER and not inline and term.op == "div" and written.startswith(r"\frac")
        is_open = binding(term) < level or (level == ATOM and is_integral(term))
        return self.fence(written) if is_open and not stacked else written

    def _write(self, term: Term, inline: bool) -> str:
        match term.op:
            case "number":
                if term.value.denominator == 1:
                    return str(fmpz(int(term.value)))  # Python refuses to print a very long integer.
                return self.fraction(number(term.value.numerator), number(term.value.denominator), inline)
            case "symbol":
                return self.name(term.value)
            case "add" | "neg":
                return "".join(sign + self(part, PRODUCT, inline) for sign, part in signed_parts(term))
            case "mul":
                return self.product(term, inline)
            case "div":
                return self.fraction(term.args[0], term.args[1], inline)
            case "pow" if self.is_root_of_pi(term.args[0]) and term.args[1].equals(2):
                return r"\pi"
            case "pow":
                base = self(term.args[0], ATOM, inline)
                if term.args[0].value == "exp" or (term.args[0].op == "symbol" and re.search(r"[\^']", base)):
                    base = self.fence(base)
                return f"{base}^{{{self(term.args[1], inline=True)}}}"
        return self.call(term)

    def fence(self, inside: str) -> str:
        if "frac{" in inside:
            return f"\\biggl({inside}\\biggr)"
        if "(" not in inside:
            return f"({inside})"
        return f"\\bigl({inside}\\bigr)" if r"\bigl[" in inside else f"\\bigl[{inside}\\bigr]"

    def product(self, term: Term, inline: bool) -> str:
        factors = [self(factor, POWER, inline) for factor in sorted(flatten(term, "mul"), key=_is_unknown)]
        gap = r"\sojournbreak " if self.limit and width("".join(factors)) > self.limit / 2 else " "
        written = factors[0]
        for before, factor in itertools.pairwise(factors):
            if factor[0].isdigit():
                written += r" \cdot " + factor
            elif any(part.startswith((r"\text", r"\math")) for part in (before, factor)):
                written += r"\," + gap + factor
            else:
                written += gap + factor
        return written

    def fraction(self, above: Term, below: Term, inline: bool) -> str:
        top, bottom = self(above, inline=True), self(below, inline=True)
        if not inline and (self.limit is None or max(width(top), width(bottom)) <= self.limit):
            return f"\\frac{{{top}}}{{{bottom}}}"
        if not inline and self.limit and max(width(top), width(bottom)) <= 3 * self.limit:
            return f"\\sojournfrac{{{top}}}{{{bottom}}}"  # The appendix's macro, which measures the line.
        slash = r"\big/\allowbreak " if not inline else "/"
        return self(above, PRODUCT, True) + slash + self(below, POWER, True)

    def call(self, term: Term) -> str:
        name = term.value
        if is_integral(term):
            return self.named_integral(term)
        if self.is_root_of_pi(term):
            return r"\sqrt{\pi}"
        args = [self(arg, inline=True) for arg in term.args]
        if not args:
            return r"\infty" if name == "inf" else r"\text{undefined}"
        if term.is_group:
            return self.fence(args[0])
        short = self.limit is None or width(args[0]) <= self.limit * 0.7
        if name == "exp" and short and not self._is_taken("e"):
            return f"e^{{{args[0]}}}"
        if name == "sqrt":
            return f"\\sqrt{{{args[0]}}}" if short else f"{self.fence(args[0])}^{{1/2}}"
        if name == "root":
            return f"\\operatorname{{root}}_{{{args[0]}}}({self.polynomial(term.args[1:])})"
        if name == "polygamma":
            return f"{self.special(name)}^{{({args[0]})}}({args[1]})"
        if name in ("Gamma", "uppergamma"):
            return f"{self.special(name)}({', '.join(args)})"
        if name == SPELLED:
            return f"\\int_{{{args[2]}}}^{{{args[3]}}} {self(term.args[0], PRODUCT)}\\,\\mathrm{{d}}{args[1]}"
        if name == "erfc":
            return f"\\operatorname{{erfc}}({args[0]})"
        if name == "step":
            return self.indicator(term.args[0])
        if name in INTEGRALS:
            return self.integral(name, args)
        if name in ("exp", "log"):
            return f"\\{name}({args[0]})"
        if "#" in self.notation.get(name, ""):  # A derivation's own function, such as P_1(#).
            return self.notation[name].replace("#", ", ".join(args))
        if law_call(name).kind:
            return self.of_law(name, args[0])
        law, order = split_primes(name)
        return f"{starred(self.name(law), order)}({args[0]})"

    def is_root_of_pi(self, term: Term) -> bool:
        is_gamma = term.op == "call" and term.value == "Gamma" and term.args[0].op == "number"
        return is_gamma and 2 * term.args[0].value == 1 and not self._is_taken(r"\pi")

    def indicator(self, argument: Term) -> str:
        parts = flatten(argument, "add")
        larger = total(part for part in parts if part.op != "neg")
        smaller = total(-part for part in parts if part.op == "neg")
        return f"\\mathbf{{1}}\\{{{self(larger, inline=True)} \\ge {self(smaller, inline=True)}\\}}"

    def distribution(self, law: str) -> str:
        """The letter of a distribution function: that of the law, unless it is small, and so that of the density."""
        head = self.name(law)
        if not re.fullmatch("[a-z](_.*)?", head):
            return head
        capital = head[0].upper() + head[1:]
        return f"F_{{{head}}}" if self._is_taken(capital) else capital

    def of_law(self, name: str, x: str) -> str:
        """A survival function has a bar, and a density is the small letter, unless other symbols look so.

        A derivation has claimed letters of its own for them.
        """
        law, kind, order = law_call(name)
        claimed = self.notation.get(f"{law}.{kind}", "").removesuffix("(#)")
        head = claimed or self.distribution(law)
        letter, script = re.fullmatch(r"(.*?)((?:_.*)?)", head).groups()  # type: ignore[union-attr]
        if kind == SF and not claimed:
            barred = f"\\bar{{{letter}}}{script}" if re.fullmatch(r"\\?[A-Za-z]+", letter) else f"\\overline{{{head}}}"
            return self.fence(f"1 - {head}({x})") if self._is_taken(barred) else f"{barred}({x})"
        if kind == PDF and not claimed:
            small = letter.lower() + script
            if head != self.name(law):
                head = self.name(law)
            elif re.fullmatch("[A-CF-S]", letter) and not self._is_taken(small):  # Not d, e or a variable.
                head = small
            else:
                order += 1
        marks = "'" * order if order < 3 else f"^{{({order})}}"
        return f"{{{head}}}{marks}({x})" if marks and re.search(r"[\^']", head) else f"{head}{marks}({x})"

    def named_integral(self, atom: Term) -> str:
        """With dF(t) for the density of an unspecified law at the variable itself."""
        names = variable_names({*self.notation, *self.bound, *symbols_in([atom])})
        variable = symbol(next(name for name in names if not self._is_taken(symbol_latex(name))))
        inner = Typesetter(self.notation, self.limit, (*self.bound, variable.value))
        body, low, high = parts_of(atom, variable)
        above, below = body.args if body.op == "div" else (body, number(1))
        factors, differential = flatten(above, "mul"), inner(variable)
        for factor in factors:
            if factor.op == "call" and factor.args == (variable,) and law_call(factor.value)[1:] == (PDF, 0):
                factors.remove(factor)
                differential = self.of_law(f"{law_call(factor.value).law}.{CDF}", differential)
                break
        # What is taken over a divisor stays apart from the functions, and inner integrals come last.
        plain = product(factor for factor in factors if factor.op != "call") / below
        calls = sorted((factor for factor in factors if factor.op == "call"), key=is_integral)
        level = POWER if calls else PRODUCT
        written = [] if plain.equals(1) else [inner(plain, PRODUCT if plain.op == "mul" else level)]
        written += [inner(factor) for factor in calls]
        d = r"\mathrm{d}" if self._is_taken("d") else "d"
        limits = f"_{{{self(low, inline=True)}}}^{{{self(high, inline=True)}}}"
        return f"\\int{limits} {' '.join(written)}\\,{d}{differential}"

    def integral(self, name: str, args: list[str]) -> str:
        """A derivative in a parameter is marked by the place of that parameter among the arguments."""
        s, parameters, order, parameter_orders = INTEGRALS[name].split(args)
        partials = "".join(f"\\partial_{{{place}}}" * int(count) for place, count in enumerate(parameter_orders, 2))
        return f"{partials}{starred(self.special(name), int(order))}({s}; {', '.join(parameters)})"

    def polynomial(self, coefficients: tuple[Term, ...]) -> str:
        names = itertools.chain(["zeta", "xi", "z"], (f"zeta_0_{i}" for i in itertools.count(1)))
        variable = symbol(next(n for n in names if n not in self.notation and not self._is_taken(symbol_latex(n))))
        powers = [variable**power for power in range(len(coefficients), -1, -1)]
        return self(sum((c * x for c, x in zip(coefficients, powers[1:], strict=True)), powers[0]), inline=True)

    def steps(self, steps: Steps, result_first: bool) -> str:
        result = self(steps.results[0])
        lines = [(self.name(name), self(term)) for name, term in steps.definitions]
        if not lines:
            return result
        if result_first:
            return result + r", \quad \text{where } " + r", \quad ".join(f"{name} = {body}" for name, body in lines)
        rows = [*(f"{name} &= {body}" for name, body in lines), f"\\text{{result}} &= {result}"]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _operands(term: Term, inline: bool) -> list[tuple[Term, bool]]:
    """What `term` is written from, and whether each is written inline."""
    match term.op:
        case "add" | "neg":
            return [(part, inline) for _, part in signed_parts(term)]
        case "mul":
            return [(factor, inline) for factor in flatten(term, "mul")]
        case "pow":
            return [(term.args[0], inline), (term.args[1], True)]
    return [] if is_integral(term) else [(arg, True) for arg in term.args]


def _is_unknown(term: Term) -> bool:
    """A derivation's unknown, such as P[1]. It ends its product, where it cannot be read as a function of a factor."""
    return term.op in ("symbol", "call") and "[" in term.value and not is_integral(term)


def starred(head: str, order: int = 0) -> str:
    """The transform of `head`, or a derivative of it."""
    marks = r"\prime" * order if order < 3 else f"({order})"
    return f"{{{head}}}^{{*{marks}}}" if re.search(r"[\^']", head) else f"{head}^{{*{marks}}}"
