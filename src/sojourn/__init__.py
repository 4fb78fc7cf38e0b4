"""Sojourn derives closed forms for repairable systems from their state graphs.

Names are imported when first used, so that the command line starts without SymPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sojourn.errors import SojournError, SojournWarning, TooLargeError
    from sojourn.formats.loading import load, load_all
    from sojourn.formula.formula import Formula
    from sojourn.formula.results import derive
    from sojourn.model.laws import Deterministic, Erlang, Exponential, Gamma, General, Lognormal, Uniform, Weibull
    from sojourn.model.model import Model

__version__ = "0.1.0"

_HOMES = {
    "errors": "SojournError SojournWarning TooLargeError",
    "formats.loading": "load load_all",
    "formula.formula": "Formula",
    "formula.results": "derive",
    "model.laws": "Deterministic Erlang Exponential Gamma General Lognormal Uniform Weibull",
    "model.model": "Model",
}
__all__ = []


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"sojourn.{module}"), name)
    raise AttributeError(f"module 'sojourn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
