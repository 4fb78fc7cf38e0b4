"""What the options do to models. Only here does the command line look behind `Model`.

This imports SymPy, so a command imports it when it runs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

from sojourn.cli.options import Setting, law_lists
from sojourn.errors import SojournError, located
from sojourn.formats import loading
from sojourn.formula.families.evaluation import FamilyNumbers
from sojourn.formula.solved_model import SolvedModel
from sojourn.model.family import Family, face_of
from sojourn.model.model import Model, model_of, spec_of
from sojourn.spec.families import variants as family_variants
from sojourn.spec.families.record import FamilySpec
from sojourn.study import designs

Face = TypeVar("Face", bound=Model | Family)


def load(paths: Sequence[str], setting: Setting, whole: bool = False) -> list[Model | Family]:
    """One model or family for each path, or with `whole` all in each file or folder, under --case and --law."""
    laws = {}
    for clock, listed in law_lists(setting.laws).items():
        if len(listed) > 1:
            raise SojournError(f"--law: clock {clock!r} is given twice")
        laws[clock] = listed[0]
    found = []
    for path in paths:
        if whole and Path(path).is_dir():
            for file in loading.find_files([Path(path)], Path("generated")):
                found += loading.load_all(file)
        else:
            found += (loading.load_all(path) if whole else []) or [loading.load(path)]
    if not found:
        raise SojournError(f"no model in {', '.join(paths)}")
    with located(", ".join(paths)):
        return list(map(face_of, designs.with_laws(list(map(designs.design_of, found)), laws, setting.case)))


def with_values(model: Model | Family, values: Mapping[str, str]) -> Model | Family:
    """`model` with `values` put into its rates and laws. A family becomes a model once they hold all its sizes."""
    spec = designs.design_of(model)
    [own] = designs.share_out([spec], values)
    if isinstance(spec, FamilySpec):
        return face_of(family_variants.fix(spec, own) if own else spec)
    return model_of(designs.fixed(spec, designs.resolved(spec, own, defaults=False)))


def with_measures(model: Face, asked: Iterable[str], timed: bool) -> tuple[Face, list[str]]:
    spec, names = designs.with_measures(designs.design_of(model), asked, timed)
    return cast(Face, face_of(spec)), names


def numbers_of(model: Model | Family, values: Mapping[str, str]) -> Callable[[str, float | None, int | None], Any]:
    """A function that gives a measure at `values`: at a time if there is one, and else perhaps to some digits."""
    spec = designs.with_phases(designs.design_of(model), values)
    solved = FamilyNumbers(spec) if isinstance(spec, FamilySpec) else SolvedModel(spec)

    def number(name: str, time: float | None, digits: int | None) -> Any:
        if time is not None:
            return solved.at_time(name, time, values)
        if isinstance(solved, FamilyNumbers):
            return solved.evaluate(name, values, digits)
        return solved[name].evaluate(values, digits=digits)

    return number


def with_shares(
    models: Sequence[Model | Family], values: Mapping[str, str]
) -> list[tuple[Model | Family, Mapping[str, object]]]:
    """Each model under a name of its own, with the values that concern it."""
    specs = designs.designs_of(models)
    return list(zip(map(face_of, specs), designs.share_out(specs, values), strict=True))


def state_labels(model: Model) -> list[str]:
    return [state.label for state in spec_of(model).states]


def cases_of_origin(model: Model | Family) -> list[str]:
    """The special cases of the model that this one was made from."""
    origin = designs.sample_of(designs.design_of(model)).origin
    return list(origin.cases) if origin else []
