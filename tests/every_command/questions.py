"""What a trial asks about: a design under some laws, a point, and the options that say so."""

from dataclasses import dataclass, field
from fractions import Fraction

from every_command.designs import Design
from every_command.expressions import evaluate, names_in
from every_command.generator import draw_law, tie


def resolve(texts):
    """Exact values, from numbers and from ties to those."""
    numbers = {name: Fraction(text) for name, text in texts.items() if not names_in(text)}
    return {name: evaluate(text, numbers) for name, text in texts.items()}


def set_options(texts):
    return [word for name, text in texts.items() for word in ("--set", f"{name}={text}")]


@dataclass(frozen=True)
class Question:
    design: Design
    #: The --case and --law options that made `design` out of the model in the file.
    law_options: list
    #: What --set gives.
    given: dict
    #: A number or a tie for every parameter, also for those that Sojourn is not told.
    texts: dict
    #: The parameters that Sojourn has no value for.
    free: list
    #: The numbers that are put in before the model is solved.
    fixed: dict
    #: The sizes that --set gives a family.
    sizes: dict = field(default_factory=dict)

    @property
    def options(self):
        return [*self.law_options, *set_options(self.given | self.sizes)]

    @property
    def point(self):
        return resolve(self.texts)

    def moved(self, changes):
        """The point with other numbers for some parameters, which the ties follow."""
        numbers = {name: Fraction(text) for name, text in self.texts.items() if not names_in(text)}
        numbers |= {name: Fraction(value) for name, value in changes.items()}
        return {name: evaluate(text, numbers) for name, text in self.texts.items()} | numbers


def _laws(rng, sample, specify):
    """A design with other laws now and then, and the options for it. With `specify`, no law stays unspecified."""
    design, options = sample.design, []
    if design.cases and rng.random() < 0.4:
        design, options = design.with_laws(design.cases["special"]), ["--case", "special"]
    for clock, law in design.clocks.items():
        if (specify and law.symbol) or rng.random() < 0.12:
            other = draw_law(rng, sample.scales[clock], rng.choice(sample.families))
            design, options = design.with_laws({clock: other}), [*options, "--law", f"{clock}={other}"]
    return design, options


def symbolic(rng, sample, share=None, specify=False):
    """For a command that gives formulas. --set fixes about `share` of the parameters, and the rest are generic."""
    design, law_options = _laws(rng, sample, specify)
    share = rng.choice([0, 0.3, 0.6, 1]) if share is None else share
    if len(design.edges) > 7 and rng.random() < 0.7:  # Formulas in all the symbols of a large model take seconds.
        share = max(share, 0.75)
    given = {name: sample.chosen[name] for name in design.parameters if rng.random() < share}
    probabilities = [name for name in design.parameters if sample.kinds[name] == "probability"]
    if any(float(given.get(name, 0)) > 0.5 for name in probabilities):  # The other one has little room left, or none.
        given |= {name: sample.chosen[name] for name in probabilities}
    given |= tie(rng, sample, given)
    generic = {
        name: text if sample.kinds[name] == "count" else f"{float(text) * 0.98713:.7g}"
        for name, text in sample.inside.items()
    }
    free = sorted(set(design.parameters).union(*map(names_in, given.values())) - given.keys())
    fixed = {name: Fraction(text) for name, text in given.items() if not names_in(text)}
    return Question(design, law_options, given, generic | given, free, fixed)


def numeric(rng, sample, swept=(), complete=False, puts_in=False):
    """For a command that gives numbers. Unless it is `complete`, a value or a law is left out now and then."""
    forgetful = not complete and rng.random() < 0.1
    design, law_options = _laws(rng, sample, specify=not forgetful)
    defaults = sample.design.values
    names = [name for name in sorted({*sample.design.parameters, *design.parameters}) if name not in swept]
    given = {name: sample.chosen[name] for name in names if name not in defaults}
    for name in names:
        if sample.kinds[name] in ("rate", "cost") and rng.random() < 0.15:
            given[name] = sample.inside[name]
    if not any(map(names_in, defaults.values())):
        given |= tie(rng, sample, names)
    texts = sample.chosen | defaults | given
    free = []
    droppable = [name for name in given if name not in defaults and not names_in(given[name])]
    if forgetful and droppable:
        free = [rng.choice(droppable)]
        del given[free[0]]
    return Question(design, law_options, given, texts, free, resolve(texts) if puts_in else {})
