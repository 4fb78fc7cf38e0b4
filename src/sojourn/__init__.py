"""Sojourn derives closed forms for repairable systems from their state graphs.

Names are imported when first used, so that the command line starts without SymPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sojourn.emit.package import build
    from sojourn.errors import InternalError, SojournError, SojournWarning, TooLargeError
    from sojourn.explain.methods import derivation
    from sojourn.formats.exporting import export
    from sojourn.formats.loading import load, load_all
    from sojourn.formula.formula import Formula
    from sojourn.formula.results import derive
    from sojourn.model.explorer import explore
    from sojourn.model.laws import Deterministic, Erlang, Exponential, Gamma, General, Lognormal, Uniform, Weibull
    from sojourn.model.model import Model
    from sojourn.model.redundancy import standby
    from sojourn.study.breakeven import break_even
    from sojourn.study.checking import check, check_table
    from sojourn.study.declaration import Study
    from sojourn.study.elasticities import sensitivity
    from sojourn.study.ordering import compare
    from sojourn.study.ranking import rank
    from sojourn.study.sweeps import sweep
    from sojourn.study.verification import simulate, verify

__version__ = "0.1.0"

_HOMES = {
    "emit.package": "build",
    "errors": "InternalError SojournError SojournWarning TooLargeError",
    "explain.methods": "derivation",
    "formats.exporting": "export",
    "formats.loading": "load load_all",
    "formula.formula": "Formula",
    "formula.results": "derive",
    "model.explorer": "explore",
    "model.laws": "Deterministic Erlang Exponential Gamma General Lognormal Uniform Weibull",
    "model.model": "Model",
    "model.redundancy": "standby",
    "study.breakeven": "break_even",
    "study.checking": "check check_table",
    "study.declaration": "Study",
    "study.elasticities": "sensitivity",
    "study.ordering": "compare",
    "study.ranking": "rank",
    "study.sweeps": "sweep",
    "study.verification": "simulate verify",
}
__all__ = [
    "Deterministic",
    "Erlang",
    "Exponential",
    "Formula",
    "Gamma",
    "General",
    "InternalError",
    "Lognormal",
    "Model",
    "SojournError",
    "SojournWarning",
    "Study",
    "TooLargeError",
    "Uniform",
    "Weibull",
    "break_even",
    "build",
    "check",
    "check_table",
    "compare",
    "derivation",
    "derive",
    "explore",
    "export",
    "load",
    "load_all",
    "rank",
    "sensitivity",
    "simulate",
    "standby",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"sojourn.{module}"), name)
    raise AttributeError(f"module 'sojourn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
