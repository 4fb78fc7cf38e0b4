"""What the signs and special functions in some formulas mean."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from sojourn.algebra.integrals import CDF, PDF, SF, is_template, law_call
from sojourn.algebra.latex import Typesetter, starred
from sojourn.algebra.symbols import SymbolTable


class Entry(NamedTuple):
    """Mathematics, and text that may hold mathematics. Both are LaTeX."""

    symbol: str
    meaning: str


def special_functions(calls: Collection[str], typeset: Typesetter, table: SymbolTable) -> Iterator[Entry]:
    """For the names `calls`. The variables of a definition are claimed from `table`."""
    if "step" in calls:
        yield Entry(r"\mathbf{1}\{\cdot\}", "1 if the condition in braces holds, and otherwise 0")
    if "Gamma" in calls:
        yield Entry(typeset.special("Gamma") + r"(\cdot)", "gamma function")
    if "uppergamma" in calls:
        k, x, y = (table.claim(*letters) for letters in ("knrqa", "zxw", "ywv"))
        integral = f"\\int_{{{x}}}^{{\\infty}} {{{y}}}^{{{k} - 1}} \\exp(-{y})\\,\\mathrm{{d}}{y}"
        yield Entry(f"{typeset.special('uppergamma')}({k}, {x})", f"upper incomplete gamma function, ${integral}$")
    if "erfc" in calls:
        yield Entry(r"\operatorname{erfc}(\cdot)", "complementary error function")


def law_functions(calls: Collection[str], typeset: Typesetter) -> Iterator[Entry]:
    """Those of the unspecified laws whose densities or survival functions are among `calls`."""
    named = [law_call(name) for name in calls if not is_template(name)]
    for law in sorted({call.law for call in named if call.kind in (PDF, SF)}):
        functions = ", ".join(typeset.of_law(f"{law}.{kind}", r"\cdot") for kind in (CDF, SF, PDF))
        whose = f"the law with transform ${starred(typeset.name(law))}$"
        yield Entry(functions, f"distribution function, survival function and density of {whose}")
