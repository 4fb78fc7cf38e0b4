"""Split an expression into tokens, whether it was typed or pasted from a paper or from LaTeX.

The scanner goes from left to right. Each character becomes part of a token or of a gap, or is refused.
"""

import re
import unicodedata
from collections.abc import Collection
from fractions import Fraction
from typing import Literal, NamedTuple

from sojourn.algebra.characters import GREEK, GREEK_NAMES, LOOK_ALIKES, plain, spell, variant_kind
from sojourn.errors import SojournError, excerpt

#: The bracket that closes each opening one.
CLOSING = {"(": ")", "[": "]", "{": "}"}
_LETTER_COMMANDS = {name: name for name in GREEK_NAMES} | {f"var{name}": name for name in ("epsilon", "phi", "theta")}
_SIGN_COMMANDS = {"cdot": "*", "times": "*", "ast": "*", "prime": "'", "sqrt": r"\sqrt"}
_SIGN_COMMANDS |= dict.fromkeys(["frac", "dfrac", "tfrac"], r"\frac")
_FUNCTION_COMMANDS = ("exp", "log", "ln")

_GAP = re.compile(r"(?:[^\S\n\x1c-\x1f]|\$|\\[,;! ]|\\(?:left|right|[bB]ig[lr]?|quad)(?![A-Za-z]))*")
_QUOTED = re.compile("(`(?:[^`]|``)+`)")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SIGN = re.compile(r"\*\*|'+|[-+*/^()\[\]{},;:=\n√·]")
#: What only a formula in the sizes of a family may hold, and the usual spelling of such signs.
_INDEX_SIGN = re.compile(
    r"[<>!=]=|[<>≤≥≠!…]|\.{2,3}|\\(?:[dt]?binom|leq?|geq?|neq?)(?![A-Za-z])"
    r"|(?P<large>\\sum|\\prod|[∑∏])(?: *\\limits)?(?![A-Za-z]) *_?"
)
_INDEX_SIGNS = {"==": "=", "…": "..", "...": "..", "∑": r"\sum", "∏": r"\prod"}
_INDEX_SIGNS |= dict.fromkeys([r"\dbinom", r"\tbinom"], r"\binom") | dict.fromkeys(["≤", r"\le", r"\leq"], "<=")
_INDEX_SIGNS |= dict.fromkeys(["≥", r"\ge", r"\geq"], ">=") | dict.fromkeys(["≠", r"\ne", r"\neq"], "!=")
_BEFORE_DOTS = re.compile(r"[0-9]+(?=\.\.)")
_ASCII_WORD = re.compile("[A-Za-z0-9_]*")
#: \lambda, or Mathematica's \[Lambda].
_COMMAND = re.compile(r"\\(?:([A-Za-z]+)|\[([A-Za-z]+)\](?![A-Za-z0-9]))")
#: The star and the primes of a transform, set as a superscript.
_MARK = r"(?:\*|'|\\(?:ast|prime)(?![A-Za-z]))"
_MARKS = re.compile(rf"\^ *(?:\{{ *(?:{_MARK} *)+\}}|{_MARK})")
_GROUPED_BASE = re.compile(r"\{ *(\\?[^\W\d_]+) *\}(?= *_)")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_GREEK_PIECE = re.compile(f"[{''.join(GREEK)}](?:_[A-Za-z0-9_]+|[0-9]*)")

#: Numbers in a notation that would otherwise pass for a product or a sum, each with its remedy.
_DOUBTFUL_NUMBERS = [
    (re.compile(r"[0-9.]+ *[eE] *(?:[-+] *[0-9]+\b|\^[({]?[-+][0-9]+\b|[⁺⁻]\w+)"), "write 1e-3 without spaces or ^"),
    (re.compile(r"(?:1|[0-9]*\.[0-9]*)[dD][-+][0-9]+\b"), "write an exponent with e, as in 1e-3"),
    (re.compile(r"[0-9.]+ *[xX]10 *[\^⁺⁻⁰¹²³⁴-⁹]"), "write * or × for times"),
    (re.compile(r"0·[0-9]+|1·(?!10)[0-9]+|[0-9]+·0[0-9]+"), "write decimals with a point"),
    (re.compile(r"0[xX][0-9]\w*"), "write it in decimal"),
]
_LABEL = re.compile(r"\^\{ *\( *\w+ *\) *\}")

Kind = Literal["number", "name", "sign", "end"]


class Token(NamedTuple):
    kind: Kind
    text: str
    #: The spacing before it.
    gap: str = ""
    line: int = 1

    def is_sign(self, *signs: str) -> bool:
        return self.kind == "sign" and self.text in signs

    def is_name(self, name: str) -> bool:
        return self.kind == "name" and self.text == name


def factors_of(word: str, names: Collection[str]) -> list[str] | None:
    """Two or more of `names` that spell `word` when run together, if there are such.

    One spelling is kept for each prefix, since trying every way to cut the word would take exponential time.
    """
    if len(word) > 64:
        return None
    spelled: dict[int, list[str]] = {0: []}
    for end in range(1, len(word) + 1):
        for start in sorted(spelled):
            if word[start:end] in names and end - start < len(word):
                spelled[end] = [*spelled[start], word[start:end]]
                break
    return spelled.get(len(word))


def _names(word: str, known: Collection[str]) -> list[str]:
    """The names in a run of letters: one, or the factors of a product such as λθ."""
    name = spell(word)
    if word.isascii() or name in known or _GREEK_PIECE.fullmatch(word):
        return [name]
    if word in known:
        return [word]
    if not _GREEK_PIECE.search(word):
        for part in word.split("_"):
            if not part.isascii() and re.search("[A-Za-z]", part) and part.translate(LOOK_ALIKES).isascii():
                stranger = next(letter for letter in part if not letter.isascii())
                raise SojournError(f"{excerpt(word)} holds a {unicodedata.name(stranger)} that only looks Latin")
        return [name]
    if factors := factors_of(name, known):
        return factors
    if re.fullmatch(r"(?:[A-Za-z0-9]+|.)_(?:[A-Za-z0-9_]*_)?.", word):  # A Greek subscript, as in C_λ.
        return [name]
    pieces = _GREEK_PIECE.findall(word)
    if "".join(pieces) == word and all(piece[0].islower() for piece in pieces):
        return [spell(piece) for piece in pieces]
    parts = [spell(part) for part in re.split(f"({_GREEK_PIECE.pattern})", word) if part]
    raise SojournError(
        f"{excerpt(word)} could be one name or a product; write {'*'.join(parts)} for the product, "
        f"or {'_'.join(parts)} for one parameter"
    )


def _command_name(command: re.Match[str]) -> str:
    in_latex, in_mathematica = command.groups()
    return in_latex or in_mathematica.lower()


def _is_letter(character: str) -> bool:
    return character.isalpha() and (character in GREEK or not variant_kind(character))


def _is_subscript(character: str) -> bool:
    return character.isalnum() and variant_kind(character) == "<sub>"


class _Scanner:
    def __init__(self, text: str, known: Collection[str]) -> None:
        self.text = text
        self.known = known
        self.position = 0
        self.tokens: list[Token] = []
        self.gap = ""
        self.line = 1
        self.is_latex = "\\" in _QUOTED.sub("", text)

    def peek(self, offset: int = 0) -> str:
        return self.text[self.position + offset : self.position + offset + 1]

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.position)
        if match:
            self.position = match.end()
        return match

    def emit(self, kind: Kind, text: str) -> None:
        if self.is_latex and kind == "name" and "_" in text and self.follows("^"):
            raise SojournError(
                f"in {excerpt('^' + text)} the subscript could belong to the base; put it first, or use braces"
            )
        self.tokens.append(Token(kind, text, self.gap, self.line))
        self.line += text.count("\n")
        self.gap = ""

    def refusal(self, start: int, cause: str) -> SojournError:
        """An error that quotes the text from `start` to the end of the word at hand."""
        rest = re.match(r"\S{0,20}", self.text[self.position : self.position + 20])
        return SojournError(f"{excerpt(self.text[start : self.position] + (rest[0] if rest else ''))}: {cause}")

    def follows(self, *signs: str) -> bool:
        return bool(self.tokens) and self.tokens[-1].is_sign(*signs)

    def follows_operand(self) -> bool:
        return bool(self.tokens) and (self.tokens[-1].kind != "sign" or self.follows(")", "]", "}"))

    def awaits_argument(self) -> bool:
        """Whether a brace here may open an argument or an exponent, and not a mere group."""
        after_function = bool(self.tokens) and self.tokens[-1].text in (*_FUNCTION_COMMANDS, "sqrt")
        return after_function or self.follows("^", "**", r"\sqrt", r"\frac", "}", "]")

    def scan(self) -> list[Token]:
        paired_dollars = self.text.count("$") % 2 == 0
        while True:
            start = self.position
            self.take(_GAP)
            self.gap = self.text[start : self.position]
            if self.gap == "$" and not paired_dollars and self.follows_operand() and self.peek().isalnum():
                raise SojournError("unexpected character '$'")
            if not self.peek():
                self.emit("end", "")
                return self.tokens
            self.token()

    def token(self) -> None:
        start, character = self.position, self.peek()
        if character == "_" and self.follows_operand():
            raise self.refusal(start, "this subscript belongs to no name; put it right after one, as in lambda_1^2")
        if _is_letter(character) or character == "_":
            self.name()
        elif _NUMBER.match(self.text, start) or variant_kind(character) == "<fraction>":
            self.number()
        elif character == "\\":
            self.command()
        elif character == "{" and not self.awaits_argument() and (base := self.take(_GROUPED_BASE)):
            self.subscripted(start, self.letters_of(base[1]))
        elif marks := self.take(_MARKS):
            marks_text = marks[0].replace(r"\ast", "*").replace(r"\prime", "'")
            self.emit("sign", "^" + re.sub("[^*']", "", marks_text))
        elif _LABEL.match(self.text, start):
            raise self.refusal(start, "this could be a label or a power; use a subscript, or drop the parentheses")
        elif sign := self.take(_SIGN):
            self.emit("sign", sign[0].replace("·", "*"))
        elif quoted := self.take(_QUOTED):
            self.emit("name", quoted[0][1:-1].replace("``", "`"))
        elif variant_kind(character) == "<super>":
            self.superscript()
        else:
            called = "" if character.isascii() else f" ({unicodedata.name(character, 'without a name')})"
            raise SojournError(f"unexpected character {character!r}{called}")

    def number(self) -> None:
        start = self.position
        for pattern, remedy in _DOUBTFUL_NUMBERS:
            doubtful = pattern.match(self.text, start)
            if doubtful and not _NUMBER.fullmatch(doubtful[0]):
                raise SojournError(f"{excerpt(doubtful[0])} could be one number or not; {remedy}, or * for a product")
        self.take(_NUMBER)
        digits = self.text[start : self.position]
        if variant_kind(self.peek()) != "<fraction>":
            self.emit("number", digits)
            return
        above, _, below = unicodedata.normalize("NFKC", self.peek()).partition("⁄")
        if not below or not re.fullmatch("[0-9]{0,100}", digits):
            raise self.refusal(start, "write this fraction with /")
        self.position += 1
        self.emit("number", str(int(digits or 0) + Fraction(int(above), int(below))))

    def superscript(self) -> None:
        start = self.position
        power = self.take(_SUPERSCRIPT)
        if not power or variant_kind(self.peek()) == "<super>":
            raise self.refusal(start, "only a whole number can be a superscript; write a power as a^(b)")
        if re.match(r" *(?:\^|\*\*)", self.text[self.position : self.position + 8]):
            raise self.refusal(start, "a power of a power needs parentheses")
        exponent = unicodedata.normalize("NFKC", power[0].replace("⁻", "-"))
        self.emit("sign", "^")
        self.emit("sign", "(")
        if exponent[0] in "+-":
            self.emit("sign", exponent[0])
        self.emit("number", exponent.lstrip("+-"))
        self.emit("sign", ")")

    def command(self) -> None:
        start = self.position
        match = self.take(_COMMAND)
        if not match:
            raise self.refusal(start, "unexpected backslash")
        name = _command_name(match)
        if name in _SIGN_COMMANDS:
            self.emit("sign", _SIGN_COMMANDS[name])
        elif name in _FUNCTION_COMMANDS:
            if self.after_gap() not in ("(", "[", "{"):
                raise self.refusal(start, f"{name} needs its argument in parentheses, right after it")
            self.emit("name", name)
        else:
            self.subscripted(start, self.letters_of("\\" + name))

    @staticmethod
    def letters_of(base: str) -> str:
        """The name that a word or a LaTeX command stands for."""
        if not base.startswith("\\"):
            if not all(map(_is_letter, base)) or len(_names(base, ())) > 1:
                raise SojournError(f"{excerpt(base)} is not one name, and cannot take a subscript")
            return spell(base)
        if base[1:] not in _LETTER_COMMANDS:
            raise SojournError(f"unknown LaTeX command {excerpt(base)}")
        return _LETTER_COMMANDS[base[1:]]

    def after_gap(self) -> str:
        gap = _GAP.match(self.text, self.position)
        return self.peek(len(gap[0]) if gap else 0)

    def word(self) -> str:
        start = self.position
        self.take(_ASCII_WORD)
        while _is_letter(self.peek()):
            self.position += 1
            self.take(_ASCII_WORD)
        return self.text[start : self.position]

    def name(self) -> None:
        """A run of letters and digits, with the subscript that follows it."""
        start = self.position
        word = self.word()
        opens_script = self.after_gap() in ("{", "(", "[") or self.peek() == "\\" or _is_subscript(self.peek())
        if word.endswith("_") and opens_script and word not in self.known:
            word = word[:-1]
            self.position -= 1
            if not word:
                raise self.refusal(start, "this subscript belongs to no name")
        elif self.after_gap() == "_":
            before = self.position
            self.take(_GAP)
            if self.peek(1) != "{" and word not in GREEK and "$" not in self.text[before : self.position]:
                self.position = before
        if self.peek() == "_" or _is_subscript(self.peek()):
            word += "_" + self.subscript(start)
            if word.split("_")[0] in GREEK and word.count("_") == 1:
                word = spell(word)
        names = _names(word, self.known)
        if len(names) > 1 and (self.follows("^", "**") or self.follows_signed_power()):
            raise SojournError(f"{excerpt(word)}: put the exponent in parentheses, to show where it ends")
        for name in names:
            self.emit("name", name)

    def follows_signed_power(self) -> bool:
        return self.follows("-", "+") and len(self.tokens) > 1 and self.tokens[-2].text in ("^", "**")

    def subscripted(self, start: int, base: str) -> None:
        """A name whose letters are complete, so that a subscript may follow after a gap."""
        if self.after_gap() == "_":
            self.take(_GAP)
        if self.peek() == "_" or _is_subscript(self.peek()):
            base += "_" + spell(self.subscript(start))
        self.emit("name", base)

    def subscript(self, start: int) -> str:
        if self.peek() == "_":
            self.position += 1
            self.take(_GAP)
        if self.peek() == "{":
            return self.braced_subscript(start)
        if command := self.take(_COMMAND):
            return self.letters_of("\\" + _command_name(command))
        first = self.position
        while _is_subscript(self.peek()):
            self.position += 1
        if self.position > first:
            script = unicodedata.normalize("NFKC", self.text[first : self.position])
            return script + self.word() if self.peek() == "_" and self.peek(1).isalnum() else script
        script = self.word()
        if not script:
            raise self.refusal(start, "a subscript is made of letters and digits, as in lambda_1 or lambda_{C0}")
        if re.fullmatch("[0-9]+[^0-9_].*", script) or (len(script) > 1 and not script.isascii()):
            raise self.refusal(start, "put the subscript in braces, to show where it ends")
        return script

    def braced_subscript(self, start: int) -> str:
        r"""The letters and digits in braces. Inner subscripts run on: \lambda_{C_{0}} is lambda_C0."""
        depth, script = 0, ""
        while True:
            character = self.peek()
            if command := self.take(_COMMAND):
                script += self.letters_of("\\" + _command_name(command))
            elif _is_letter(character) or _is_subscript(character) or (character.isascii() and character.isdigit()):
                script += spell(character) if character in GREEK else unicodedata.normalize("NFKC", character)
                self.position += 1
            elif character in ("{", "}", "_", " "):
                if character in ("{", "}"):
                    depth += 1 if character == "{" else -1
                self.position += 1
                if depth == 0:
                    break
            else:
                break
        if depth or not script:
            raise self.refusal(start, "a subscript is made of letters and digits, as in lambda_1 or lambda_{C0}")
        return script


class _IndexScanner(_Scanner):
    def token(self) -> None:
        if sign := self.take(_INDEX_SIGN):
            text = sign["large"] or sign[0]
            self.emit("sign", _INDEX_SIGNS.get(text, text))
        elif digits := self.take(_BEFORE_DOTS):
            self.emit("number", digits[0])
        else:
            super().token()


def tokenize(text: str, known: Collection[str] = (), indexed: bool = False) -> list[Token]:
    """The tokens of `text`, the last of which is its end. `known` names decide how a run such as λθ is read.

    An `indexed` text may also hold comparisons, ranges, factorials, and LaTeX's sums, products and binomials.
    """
    parts = _QUOTED.split(text)
    parts[::2] = map(plain, parts[::2])
    return (_IndexScanner if indexed else _Scanner)("".join(parts), known).scan()


def is_plain_name(name: str) -> bool:
    """Whether `name` is read as itself without backquotes."""
    try:
        tokens = tokenize(name)
    except SojournError:
        return False
    return len(tokens) == 2 and tokens[0].is_name(name)
