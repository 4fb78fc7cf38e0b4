"""The characters of an expression: Greek letters, typographic variants, and LaTeX that a string's escapes ate."""

import re
import unicodedata

from sojourn.errors import SojournError, excerpt

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon"
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", f"{_LOWER} phi chi psi omega".split(), strict=True))
GREEK |= {letter: GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"} | {"ϖ": "varpi"}
GREEK_NAMES = frozenset(GREEK.values())

#: Turns Cyrillic and Greek letters into the Latin ones that they look like.
LOOK_ALIKES = str.maketrans("аеорсухіјѕАВЕКМНОРСТХΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aeopcyxijsABEKMHOPCTXABEZHIKMNOPTYX")

_PLAIN = (
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("⋅×∗∙", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("′’", "'")
    | dict.fromkeys("\u200b\u2060\ufeff\xad", "")  # These show nothing, and mean nothing.
    | dict.fromkeys("\u2061\u2062", " ")  # These show nothing, but part a function or a factor from what follows.
    | dict.fromkeys("\x85\u2028\u2029", "\n")
    | {"″": "''", "‴": "'''", "ϖ": "ϖ"}
)
#: The kinds of Unicode variants that differ from the plain character in looks alone.
_SAME_MEANING = ("<font>", "<wide>", "<narrow>", "<small>", "<noBreak>")
_TWO_SHAPES = [("ϕ", "φ"), ("ϑ", "θ"), ("ϵ", "ε"), ("ϱ", "ρ")]
_TWO_SHAPES += [(f"\\var{name}", f"\\{name}") for name in ("phi", "theta", "epsilon")]

_ESCAPE_LETTERS = {"\a": "a", "\b": "b", "\f": "f", "\r": "r", "\t": "t", "\v": "v"}
_EATEN = re.compile(
    r"[\a\b\f\v][a-z]+|\t(?:heta|imes|frac|ilde|ext)[a-z]*|(?:\tau|\rho|\right|\rm)(?![A-Za-z])",
)


def spell(word: str) -> str:
    """A name with its Greek letters written out: λ_1 is lambda_1."""
    return word if word.isascii() else "".join(GREEK.get(letter, letter) for letter in word)


def variant_kind(character: str) -> str:
    """What Unicode calls this variant of plainer characters, such as <super>, <sub> or <fraction>."""
    first = unicodedata.decomposition(character).partition(" ")[0] if character else ""
    return first if first.startswith("<") else ""


def _plain_character(character: str) -> str:
    if character in _PLAIN:
        return _PLAIN[character]
    kind = variant_kind(character)
    if kind in _SAME_MEANING or (kind == "<compat>" and (character.isalpha() or character.isspace())):
        return "".join(_PLAIN.get(part, part) for part in unicodedata.normalize("NFKC", character))
    return character


def plain(text: str) -> str:
    """`text` with one spelling for characters that mean the same. Scripts and fractions mean more, and so they stay."""
    if eaten := _EATEN.search(text):
        command = "\\" + _ESCAPE_LETTERS[eaten[0][0]] + eaten[0][1:40]
        raise SojournError(
            f'{command} holds a control character in place of its backslash; use a raw string, as in r"{command}"'
        )
    for variant, usual in _TWO_SHAPES:
        if variant in text and usual in text:
            raise SojournError(
                f"{excerpt(variant)} and {excerpt(usual)} are two shapes of one letter, and would be one parameter; "
                "use one shape, or rename one of them"
            )
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", "".join(map(_plain_character, text)))
