"""Split an expression into tokens, whether it was typed or pasted from a paper or from LaTeX."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sojourn.errors import SojournError, excerpt

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon"
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", f"{_LOWER} phi chi psi omega".split(), strict=True))
GREEK |= {letter: GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"} | {"ϖ": "varpi"}
GREEK_NAMES = frozenset(GREEK.values())

_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("·⋅×∗∙", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("′’", "'")
    | dict.fromkeys("\u200b\u2060\ufeff\xad\u2061\u2062$", "")
    | {"″": "''", "‴": "'''", "√": " sqrt", "\r": "\n"}
)
_COMMANDS = {"cdot": "*", "times": "*", "ast": "*", "prime": "'", "varepsilon": " epsilon", "varphi": " phi"}
_COMMANDS |= {"vartheta": " theta", "dfrac": r"\frac", "tfrac": r"\frac", "frac": r"\frac"}
_COMMANDS |= dict.fromkeys(["left", "right", "big", "bigl", "bigr", "Big", "Bigl", "Bigr", "quad"], " ")
_COMMANDS |= {name: f" {name}" for name in [*GREEK_NAMES, "exp", "log", "ln", "sqrt"]}
_TOKEN = re.compile(
    r"""[^\S\n]*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<word>[^\W0-9]\w*)
    | `(?P<quoted>(?:[^`]|``)+)`
    | (?P<sign>\*\*|\\frac|'+|[-+*/^()\[\]{},;=\n])
    | (?P<other>\S))""",
    re.VERBOSE,
)
_GREEK_PIECE = re.compile(f"[{''.join(GREEK)}](?:_[A-Za-z0-9_]+|[0-9]*)")


class Token(NamedTuple):
    kind: str  # "number", "name", "sign" or "end"
    text: str


def _command(match: re.Match[str]) -> str:
    if match[1] not in _COMMANDS:
        raise SojournError(f"unknown LaTeX command {excerpt(match[0])}")
    return _COMMANDS[match[1]] + (" " if not match.string.startswith("_", match.end()) else "")


def _plain(text: str) -> str:
    """`text` with typography and LaTeX markup replaced by what one would type."""
    if not text.isascii():
        text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda m: f"^({m[0]})", text)
        text = re.sub("_?([₀-₉ₐ-ₜᵢ-ᵥⱼ]+)", r"_\1", text)
        text = "ϖ".join(unicodedata.normalize("NFKC", part) for part in text.translate(_SIGNS).split("ϖ"))
    text = text.translate(_SIGNS)
    if "\\" in text:
        text = re.sub(r"\\\[([A-Za-z]+)\]", lambda m: "\\" + m[1].lower(), text)  # Mathematica's \[Lambda]
        text = re.sub(r"\\([A-Za-z]+)", _command, re.sub(r"\\[,;! ]", " ", text))
    if "{" in text:
        text = re.sub(r"_\{((?:\w|_\{\w+\})+)\}", lambda m: "_" + re.sub("[_{}]", "", m[1]) + " ", text)
        text = re.sub(r"\^\{ *(\*[' ]*)\}", lambda m: m[1].replace(" ", ""), text)
    return text.replace("^*", "*")


def spell(word: str) -> str:
    """A name with its Greek letters written out: λ_1 is lambda_1."""
    return word if word.isascii() else "".join(GREEK.get(letter, letter) for letter in word)


def factors_of(word: str, names: Collection[str]) -> list[str] | None:
    """Two or more of `names` that spell `word` when run together, if there are such."""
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
    if word.isascii() or name in known or _GREEK_PIECE.fullmatch(word) or not _GREEK_PIECE.search(word):
        return [name]
    if factors := factors_of(name, known):
        return factors
    if re.fullmatch("[A-Za-z0-9]+_[A-Za-z0-9_]*.", word) and word[-2] == "_":  # A Greek subscript, as in C_λ.
        return [name]
    pieces = _GREEK_PIECE.findall(word)
    if "".join(pieces) == word and all(piece[0].islower() for piece in pieces):
        return [spell(piece) for piece in pieces]
    parts = [spell(part) for part in re.split(f"({_GREEK_PIECE.pattern})", word) if part]
    raise SojournError(
        f"{excerpt(word)} could be one name or a product; write {'*'.join(parts)} for the product, "
        f"or {'_'.join(parts)} for one parameter"
    )


def tokenize(text: str, known: Collection[str] = ()) -> Iterator[Token]:
    """The tokens of `text`, lazily, so that a refusal does not wait for the end of a long input."""
    parts = re.split("(`(?:[^`]|``)+`)", text)
    parts[::2] = map(_plain, parts[::2])
    for match in _TOKEN.finditer(re.sub(r"[^\S\n]+(?=\n|\Z)|([^\S\n]+)", lambda m: m[1] or "", "".join(parts))):
        kind = str(match.lastgroup)
        if kind == "word":
            yield from (Token("name", name) for name in _names(match[kind], known))
        elif kind == "quoted":
            yield Token("name", match[kind].replace("``", "`"))
        elif kind == "other":
            raise SojournError(f"unexpected character {match[kind]!r}")
        else:
            yield Token(kind, match[kind])
    yield Token("end", "")
