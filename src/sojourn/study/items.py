"""Work out the items of a study."""

import itertools
import os
from collections.abc import Iterable, Iterator

from sojourn.algebra.term import from_sympy
from sojourn.errors import SojournError, list_of, located, unknown
from sojourn.model.family import face_of
from sojourn.spec.reading import by_parameter
from sojourn.study.breakeven import break_even
from sojourn.study.designs import (
    Design,
    all_sizes,
    distinctly_named,
    member_name,
    member_named,
    sample_of,
    share_out,
    stand_in,
    with_laws,
)
from sojourn.study.finding import Finding, Line, Piece, prefaced
from sojourn.study.optimum import optimize
from sojourn.study.ordering import compare
from sojourn.study.ranking import rank
from sojourn.study.record import (
    BreakEvenItem,
    ComparisonItem,
    FindingItem,
    Item,
    OptimumItem,
    RankingItem,
    StudySpec,
    SweepItem,
    TableItem,
)
from sojourn.study.sweeps import sweep
from sojourn.tables.record import TableData
from sojourn.tables.table import data_of


def pick(study: StudySpec, names: Iterable[object] = ()) -> list[Design]:
    """The study's designs of these names, which may be those of members, or all if there is no name."""
    designs = {design.name: design for design in distinctly_named(study.models)}
    wanted = list(map(str, names))
    for name in wanted:
        found = designs.get(name) or member_named(designs.values(), name)
        if found is None:
            raise unknown("model", name, designs)
        designs[name] = found
    return [designs[name] for name in wanted or designs]


def item_values(study: StudySpec, item: Item) -> dict[str, object]:
    """The study's values that an item does not vary, and the item's own."""
    varied = by_parameter("over", item.over) if isinstance(item, SweepItem | RankingItem | OptimumItem) else {}
    settled = all_sizes(study.models) - all_sizes(pick(study, list_of("models", item.models)))
    shared = {name: value for name, value in study.values.items() if name not in {*varied, *settled}}
    return shared | by_parameter("values", item.values)


def table_for(study: StudySpec, item: SweepItem) -> TableData:
    table = sweep(
        map(face_of, pick(study, list_of("models", item.models))),
        item.measures if "measures" in item.written_keys else item.measure,
        item.over,
        values=item_values(study, item),
        points=study.folder / item.points if isinstance(item.points, str | os.PathLike) else item.points,
        time=item.time,
        laws=item.laws,
        cases=item.cases,
        best=item.best if isinstance(item, TableItem) else None,
    )
    return data_of(table)


def _optima(designs: list[Design], item: OptimumItem, values: dict[str, object]) -> list[Finding]:
    found: list[Finding] = []
    for design, own in zip(designs, share_out(designs, values), strict=True):
        with located(design.name):
            model, limits = face_of(design), item.subject_to
            found.append(optimize(model, item.measure, item.over, best=item.best, subject_to=limits, values=own))
    return found


def _chosen_laws(item: FindingItem, original: Design, design: Design) -> Iterator[Line]:
    """A sentence on the laws that the item's case and its own `laws` have given a design, if there are any."""
    case = original.cases.get(item.case, {}) if item.case is not None else {}
    pieces: list[Piece] = []
    for clock, law in design.clocks.items():
        if clock in case or clock in (item.laws or {}):
            pieces.append(f"{';' if pieces else ','} the time of {clock} is {law.prose_name}")
            pieces += [part if isinstance(part, str) else from_sympy(part) for part in law.parameters_in_prose()]
    if pieces:
        yield (f"In the case {item.case} of " if case else "In ", stand_in(design), *pieces, ".")


def findings_for(study: StudySpec, item: FindingItem) -> list[Finding]:
    """One ranking, an optimum for each model, or a comparison or break-even point for each pair of models."""
    originals = pick(study, list_of("models", item.models))
    designs = with_laws(originals, item.laws, item.case)
    prefaces = [_chosen_laws(item, *pair) for pair in zip(originals, designs, strict=True)]
    if isinstance(item, OptimumItem):
        return list(map(prefaced, _optima(designs, item, item_values(study, item)), prefaces))
    first, *others = _between(study, item, designs)
    return [prefaced(first, itertools.chain(*prefaces)), *others]


def _between(
    study: StudySpec, item: RankingItem | ComparisonItem | BreakEvenItem, designs: list[Design]
) -> list[Finding]:
    if len(designs) < 2 and not (isinstance(item, RankingItem) and all_sizes(designs)):
        example = member_name(designs[0], sample_of(designs[0]).sizes)
        members = f', which may be members, as in models = ["{example}", ...]' if all_sizes(designs) else ""
        raise SojournError(f"it needs two or more models{members}")
    models = list(map(face_of, designs))
    values = item.values if isinstance(item, ComparisonItem) else item_values(study, item)
    if isinstance(item, RankingItem):
        return [rank(models, item.measure, item.over, best=item.best, values=values)]
    found: list[Finding] = []
    for (a, first), (b, second) in itertools.combinations(zip(models, share_out(designs, values), strict=True), 2):
        if isinstance(item, ComparisonItem):
            found.append(compare(a, b, item.measure, values=first | second, assume=item.assume))
        else:
            found.append(break_even(a, b, item.measure, item.parameter, first | second, within=item.within))
    return found
