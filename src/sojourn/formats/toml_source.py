"""Mend what people write in TOML that TOML does not mean: LaTeX in double quotes, and a word processor's typography."""

import re
from collections.abc import Iterable

from sojourn.algebra.characters import GREEK_NAMES
from sojourn.algebra.functions import FUNCTIONS
from sojourn.errors import SojournError

#: LaTeX commands that start as the escape of a tab or of a line break does.
_LIKE_ESCAPES = """
    nabla natural ne nearrow neg neq newline ngeq nleq nmid noindent nolimits nonumber normalsize not notin nu nwarrow
    tan tanh tau tbinom text textbackslash textbf textdegree textit textmu textnormal textrm textsc textsf textsl
    textstyle textsubscript textsuperscript texttimes texttt textup tfrac therefore theta thickapprox thinspace tilde
    times tiny to top triangle triangleq tt
"""
_BACKSLASH = re.compile(
    rf"""(?P<escape>\\(?:["\\] | u[0-9A-Fa-f]{{4}} | U[0-9A-Fa-f]{{8}} | [ \t]*\n | [bfr](?![A-Za-z])
           | ne(?=\.g\.) | (?!(?:{"|".join(_LIKE_ESCAPES.split())})(?![A-Za-z]))[nt]))
       | \\""",
    re.VERBOSE,
)
_SPACES = str.maketrans("\xa0\u202f\u2009", "   ")
# A possessive repeat around a lookahead is misread by Python before 3.11.5, so these two have none.
_KEPT = r"""\#[^\n]* | '''(?:[^']|'(?!''))*'{3,5} | '[^'\n]*'"""
_LONG = r'"""(?P<long>(?:[^"\\]|\\[\s\S]|"(?!""))*"{0,2})"""'
_STRAIGHT = r'"(?P<straight>(?:[^"\\\n]|\\.)*+)"'
_CURLY = r'["“”„](?P<curly>(?:[^"“”„\\\n]|\\.)*+)["“”„]'


def _string(content: str) -> str:
    """The content of a basic string, with each backslash that is no escape made to stand for itself."""
    return _BACKSLASH.sub(lambda match: match["escape"] or "\\\\", content)


def mended(source: str, mixed_quotes: bool = False) -> str:
    """`source` as TOML that means what was meant. Comments and literal strings stay as they are.

    With `mixed_quotes`, a curly quote also ends a string that a straight one began.
    """
    kinds = [f"(?P<kept>{_KEPT})", _LONG, _CURLY] if mixed_quotes else [f"(?P<kept>{_KEPT})", _LONG, _STRAIGHT, _CURLY]
    pattern = re.compile("|".join([*kinds, "[\xa0\u202f\u2009]"]), re.VERBOSE)
    if re.search(r"(?:\.[\w -]*){200}", pattern.sub(lambda match: "" if match["kept"] else "s", source)):
        raise SojournError("a dotted key passes the limit of 200 parts")

    def replace(match: re.Match[str]) -> str:
        if match.lastgroup == "kept":
            return match[0]
        if match.lastgroup is None:
            return match[0].translate(_SPACES)
        quotes = '"""' if match.lastgroup == "long" else '"'
        return quotes + _string(match[match.lastgroup]) + quotes

    return pattern.sub(replace, source)


def require_no_lost_command(source: str, expressions: Iterable[str]) -> None:
    r"""Refuse "\tlam" in an expression. It may be a macro of the author's, or a tab and a parameter named lam.

    It is the second only if that name is a Greek letter or a single one, or stands in `source` without the escape.
    """
    for expression in expressions:
        for gap, word in re.findall(r"([\t\n])([A-Za-z]{2,})", expression):
            written = ("\\t" if gap == "\t" else "\\n") + word
            known = word in GREEK_NAMES or word in FUNCTIONS or re.search(rf"(?<![A-Za-z]){word}(?![A-Za-z])", source)
            if written in source and not known:
                raise SojournError(
                    f"{written} is no LaTeX command that Sojourn knows; write the parameter's name, or put a space "
                    f"after {written[:2]}"
                )


def path_from(text: str) -> str:
    """A path from a TOML string, in which Windows's backslashes may have been read as escapes."""
    return text.translate(str.maketrans({"\\": "/", "\t": "/t", "\n": "/n", "\r": "/r", "\b": "/b", "\f": "/f"}))
