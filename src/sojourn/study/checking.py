"""Hold a printed formula against a model or a family."""

from collections.abc import Mapping
from typing import Any

import sympy

from sojourn.model.family import Family
from sojourn.model.model import Model
from sojourn.spec.families.record import FamilySpec
from sojourn.study.designs import design_of, resolved, share_out, with_measures
from sojourn.study.family_check import check_family
from sojourn.study.model_check import FormulaCheck, check_model
from sojourn.study.typed import typed_formula


def check(
    model: Model | Family, measure: str, formula: str | sympy.Expr, values: Mapping[Any, Any] | None = None
) -> FormulaCheck:
    """Whether `formula` is the model's `measure`, once `values` are put into both.

    For a family it may hold the sizes, and is checked for all that `values` leave open.
    """
    design, [name] = with_measures(design_of(model, "check"), [measure])
    [own] = share_out([design], values)
    if isinstance(design, FamilySpec):
        return check_family(design, name, formula, own)
    given = resolved(design, own, defaults=False)
    return check_model(design, name, given, typed_formula(design, formula, given).term)
