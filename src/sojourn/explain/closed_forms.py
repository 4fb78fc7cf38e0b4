"""The sections that state results: closed forms, transforms in time, and special cases."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import sympy

from sojourn.algebra.factoring import factors
from sojourn.algebra.functions import canonical
from sojourn.algebra.integrals import is_integral
from sojourn.algebra.latex import Typesetter, starred
from sojourn.algebra.steps import Steps, fresh_names, name_parts
from sojourn.algebra.term import ONE, Term, fold, from_sympy, rebuild, share, substitute, symbol, symbols_in, walk
from sojourn.algebra.text import text
from sojourn.display.caveats import caveat
from sojourn.display.meanings import measure_meaning
from sojourn.display.notation import state_latex, state_names
from sojourn.errors import NoClosedFormError, TooLargeError, UndecidedError, warn
from sojourn.explain.general_laws import introduce_laws
from sojourn.explain.record import Equation, Piece, StagedForm
from sojourn.explain.writer import MOST_TERMS, Writer, listed, refusal, small_budget, spelled, with_fewer_signs
from sojourn.formula import time_domain
from sojourn.formula.closed_form import ClosedForm
from sojourn.formula.compact import named
from sojourn.formula.series import NoSeriesError
from sojourn.formula.solved_model import SolvedModel
from sojourn.laws.law import General, Law
from sojourn.laws.table import LAWS
from sojourn.solve.infinities import is_singular
from sojourn.spec.measures import Combination
from sojourn.spec.record import ModelSpec

#: A fraction of more operations than this gets names for its numerator and denominator.
_LONG = 16
#: Staged steps beyond this number would fill hundreds of pages, and go into a file of their own.
MOST_STEPS = 600
_MOST_STEPS_IN_TIME = 90
#: Transforms are tried as single fractions up to the first number of states, and in steps up to the second.
_FEW_STATES, _MOST_STATES_IN_TIME = 12, 24


class _Statements:
    """Turns formulas into equations. Their named parts get names that nothing else in the fragment has."""

    def __init__(self, writer: Writer, results: SolvedModel) -> None:
        #: The name of each integral that has been stated, by its text.
        self.integrals: dict[str, Term] = {}
        self.writer, self.results, self.model = writer, results, results.model
        self.measures: dict[str, sympy.Symbol] = {}

    def defined(
        self, steps: Steps, prefix: str, names: Mapping[str, str] | None = None
    ) -> tuple[list[Equation], list[Term]]:
        """Equations for the named parts, and the results in their terms.

        A part is printed under its entry in `names`, or else as `prefix` with the next free number.
        """
        table, names = self.writer.table, names or {}
        local: dict[str, Term] = {}
        equations = []
        for name, term in steps.definitions:
            [term] = substitute([term], local)
            printed = names.get(name) or next(table.numbered(prefix))
            unknown = self.writer.constant(f"[{printed}]", table.notation[printed], term)
            local[name] = from_sympy(unknown)
            equations.append(spelled(unknown, term))
        return equations, substitute(steps.results, local)

    def name_integrals(self, terms: list[Term]) -> tuple[list[Equation], list[Term]]:
        """Equations for the integrals that have no name yet, and `terms` in the names of all."""
        table, equations = self.writer.table, []
        atoms = [node for node in walk(terms, is_integral) if is_integral(node)]
        for atom in atoms:
            if text(atom) not in self.integrals:
                printed = next(table.numbered("I"))
                unknown = self.writer.constant(f"[{printed}]", table.notation[printed], atom)
                self.integrals[text(atom)] = from_sympy(unknown)
                equations.append(spelled(unknown, atom))
        return equations, fold(terms, rebuild, {atom: self.integrals[text(atom)] for atom in atoms})

    def own(self, formula: ClosedForm, terms: list[Term], variable: sympy.Symbol | None = None) -> list[Term]:
        """`terms` with the fragment's variable, by default that of transforms, in place of the formula's."""
        renamed = {name: from_sympy(variable or self.writer.s) for name in formula.variables}
        return terms if all(name == term.value for name, term in renamed.items()) else substitute(terms, renamed)

    def trace(self, formula: ClosedForm) -> Term:
        return self.own(formula, [formula.trace()])[0]

    def state(
        self, prose: list[Piece], lhs: sympy.Expr, formula: ClosedForm, variable: sympy.Symbol | None = None
    ) -> None:
        integrals, (above, below) = self.name_integrals(self.own(formula, list(formula.compact), variable))
        wanted = self.model.fractions.get(formula.name)
        if not wanted:
            above, below = with_fewer_signs(above, below)
        if below.equals(1) or not (wanted or Steps((), (above, below)).operations() > _LONG):
            definitions, [result] = self.defined(named([above / below], ()), "a")
        else:
            steps = _as_fraction(named([above, below], ()))
            halves = [half.value for half in steps.results]
            names = dict(zip(halves, self.writer.symbols.fraction(wanted), strict=True))
            definitions, (above, below) = self.defined(steps, "a", names)
            result = above / below
        self.writer.step(*prose, equations=[spelled(lhs, result)])
        self.writer.steps_if_any("where", equations=[*integrals, *definitions])

    def measure(self, name: str) -> sympy.Symbol:
        if name not in self.measures:
            trace = self.trace(self.results[name])
            self.measures[name] = self.writer.constant(f"[{name}]", self.writer.measure(name), trace)
        return self.measures[name]

    def caveats(self) -> None:
        """A sentence for the measures whose formulas need not hold in the same regions."""
        alike: dict[tuple[Piece, ...], list[str]] = {}
        for name in self.results:
            if regions := self.results.solution.doubtful_regions(name):
                alike.setdefault(tuple(caveat(regions)), []).append(name)
        for prose, names in alike.items():
            subject = "The formula for " if len(names) == 1 else "The formulas for "
            remedy = " With numbers for those times, the model gives the formulas that hold there."
            self.writer.step(subject, *listed(map(self.measure, names)), *prose, remedy)

    def refusals(self) -> None:
        """For a special case, which has no working that would give the reasons."""
        alike: dict[str, list[Piece]] = {}
        for name, reason in self.results.refusals.items():
            alike.setdefault(refusal(self.model, reason), []).append(self.writer.mention(self.writer.measure(name)))
        for reason, measures in alike.items():
            self.writer.step("There is no closed form for ", *listed(measures), f": {reason}.")

    def all_measures(self, unchanged: Mapping[str, ClosedForm] | None = None) -> None:
        """`unchanged` are formulas that were stated before, and are left out where they still hold."""
        self.caveats()
        combined, large = [], []
        for name, formula in self.results.items():
            before = unchanged.get(name) if unchanged else None
            measure = self.model.measures[name]
            if isinstance(measure, Combination) and name not in self.model.fractions:
                if before is None:
                    combined.append((name, measure))
            elif formula.small_ratio is None:
                large.append(name)
            elif before is None or before.small_ratio is None or before.text() != formula.text():
                self.state([f"For the {measure_meaning(self.model, name)},"], self.measure(name), formula)
        if large:
            self.staged(large)
        equations = []
        for name, measure in combined:
            operands = {used: from_sympy(self.measure(used)) for used in measure.uses}
            if any(is_singular(self.results[used].trace()) for used in (name, *measure.uses)):
                value = self.results[name].trace()
            else:
                [value] = substitute([from_sympy(measure.expr)], operands)
            equations.append(spelled(self.measure(name), value))
        self.writer.steps_if_any("The other measures follow from these:", equations=equations)

    def steps(self, formulas: Iterable[ClosedForm]) -> Steps:
        traces = share(list(map(self.trace, formulas)))
        return name_parts(traces, fresh_names("x", self.writer.table), longest=12, calls=True)

    def staged(self, names: list[str]) -> None:
        warn(f"{', '.join(names)} of {self.model.name}: too large as one fraction, so the appendix has the staged form")
        steps = self.steps(self.results[name] for name in names)
        symbols = listed(map(self.measure, names))
        if len(steps.definitions) > MOST_STEPS:
            doubts = {name: self.results.solution.doubtful_regions(name) for name in names}
            self.writer.staged.append(StagedForm(self.model, tuple(names), steps, doubts))
            self.writer.step(*symbols, f" take {len(steps.definitions):,} steps, which are in a separate file.")
            return
        definitions, results = self.defined(steps, "x")
        self.writer.step("As one fraction, ", *symbols, " would be too long. In steps,", equations=definitions)
        self.writer.step(
            "and finally", equations=[spelled(self.measure(n), r) for n, r in zip(names, results, strict=True)]
        )

    def function(self, latex: str, formula: ClosedForm) -> sympy.Expr:
        argument = self.writer.latex(self.writer.s)
        return self.writer.constant(f"[{formula.name}]", f"{latex}({argument})", self.trace(formula))

    def in_time(self, after_densities: bool) -> None:
        """Each transform as a fraction if that is short, and the others in steps."""
        results, writer = self.results, self.writer
        heads = {
            "reliability": writer.table.claim("R", r"\mathcal{R}", transformed=True),
            "availability": f"{{{writer.symbols.measure_in_time(self.model, 'availability')}}}",
        }
        small = results.solution.size <= _FEW_STATES
        long: dict[str, ClosedForm] = {}
        races = results.solution.process.has_events
        for name, head in heads.items():
            try:
                transform = results.transform(name)
                transform.trace()
            except (NoClosedFormError, TooLargeError):
                if not races:
                    raise
                writer.step(f"The {name} at time ", writer.t, " has no transform that can be written down here.")
                continue
            if not (small and _is_short(transform)):
                long[f"{head}^{{*}}"] = transform
                continue
            self.state(
                [f"The Laplace transform of the {name} at time ", writer.t, " is"],
                self.function(f"{head}^{{*}}", transform),
                transform,
            )
            if _has_simple_poles(transform):
                self.inverse(name, head, transform)
        if f"{heads['reliability']}^{{*}}" not in long and "mttf" in results:
            self.variance()
        if races:  # The transforms of the states would repeat their integrals for pages.
            if long and not self.staged_transforms(long):
                writer.step("The transforms that remain are too long to print.")
            return
        # A supplementary variable has made P_i^* the transform of a density, which is not that of a probability.
        letter = writer.letter("probability in time" if after_densities else "probability", "P pi Pi")
        states: dict[str, ClosedForm] = {}
        for state, name in zip([state.key for state in self.model.states], state_names(self.model), strict=True):
            head, transform = f"{letter}_{{{state_latex(name)}}}^{{*}}", results.transform(state=state)
            if long or states or not _is_short(transform):
                states[head] = transform
            else:
                prose: list[Piece] = [f"The transform of the probability of state {name} is"]
                self.state(prose, self.function(head, transform), transform)
        if (long or states) and not self.staged_transforms(long | states):
            stated = not long or self.staged_transforms(long)
            subject = "of the state probabilities" if stated else "that remain"
            writer.step(f"The transforms {subject} are too long to print.")

    def inverse(self, name: str, head: str, transform: ClosedForm) -> None:
        with self.optional("Its inverse"):
            unknown = self.writer.in_time(f"[{name} in time]", head, self.trace(transform), ONE)
            self.state(["Its inverse is"], unknown, time_domain.inverted(transform), self.writer.t)

    def variance(self) -> None:
        with self.optional("The variance of the time to failure"):
            variance = self.results.variance()
            if _is_short(variance):
                time = self.writer.symbols.symbol("time to failure", "T", "X", "Y", "Z")
                self.state(
                    ["The variance of the time ", self.writer.mention(time), " to failure is"],
                    self.writer.constant("[variance]", f"\\mathrm{{Var}}({time})", self.trace(variance)),
                    variance,
                )
                if regions := self.results.solution.doubtful_regions("mttf"):
                    self.writer.step("Like the mean, it", *caveat(regions))

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """A result that nobody asked for by name does not stop a build when it cannot be had."""
        try:
            yield
        except TooLargeError:
            self.writer.step(f"{what} is too long to print.")
        except NoSeriesError:
            self.writer.step(f"{what} is left out, because the transform has no power series that gives it.")
        except UndecidedError:
            self.writer.step(f"{what} is left out, because a zero or a sign in it could not be decided.")

    def staged_transforms(self, transforms: Mapping[str, ClosedForm]) -> bool:
        """States them under their LaTeX, unless even the steps are too many."""
        steps = self.steps(transforms.values())
        if len(steps.definitions) > _MOST_STEPS_IN_TIME:
            return False
        definitions, results = self.defined(steps, "x")
        unknowns = [self.function(*item) for item in transforms.items()]
        self.writer.steps_if_any("Transforms that are too long for one fraction follow from", equations=definitions)
        self.writer.step("They are", equations=list(map(spelled, unknowns, results)))
        return True


def _as_fraction(parts: Steps) -> Steps:
    """Makes each of the two results a named part, unless it is one already."""
    definitions = dict(parts.definitions)
    unused = fresh_names("half", {*definitions, *symbols_in([*parts.results, *definitions.values()])})
    halves: list[str] = []
    for result in parts.results:
        if result.op == "symbol" and result.value in definitions and result.value not in halves:
            halves.append(result.value)
        else:
            halves.append(next(unused))
            definitions[halves[-1]] = result
    return Steps(tuple(definitions.items()), tuple(map(symbol, halves)))


def _is_short(formula: ClosedForm) -> bool:
    try:
        ratio = formula.ratio(small_budget())
    except TooLargeError:
        return False
    return ratio.size() <= MOST_TERMS


def _has_simple_poles(transform: ClosedForm) -> bool:
    """Whether the poles are rational or square roots."""
    ratio, [s] = transform.ratio(), transform.variables
    if not ratio or any(atom.op != "symbol" and s in symbols_in([atom]) for atom in ratio.field.atoms):
        return False
    return all(factor.degrees()[ratio.field.index(s)] <= 2 for factor, _ in factors(ratio.denominator)[1])


def _state_laws(writer: Writer, model: ModelSpec, laws: Mapping[str, Law], general: Mapping[str, General]) -> None:
    """The transform and mean of each named law, under the symbols that the derivation used for its clock."""
    typeset, clocks = Typesetter(writer.notation), model.clocks
    for clock, law in laws.items():
        if isinstance(law, General):
            continue
        prose: list[Piece] = [f"The time of {clock} is {law.prose_name}", *law.parameters_in_prose()]
        equations = []
        # A symbol that several clocks share has one value only while they have one law.
        if clock in general and all(clocks[other] == law for other in general if general[other] == general[clock]):
            transform, mean = from_sympy(law.transform(writer.s)), from_sympy(law.moment(1))
            head = starred(typeset.name(general[clock].symbol))
            unknown = writer.constant("[transform]", f"{head}({writer.latex(writer.s)})", transform)
            equations.append(spelled(unknown, transform))
            stated = general[clock].moment(1)
            if canonical(stated - law.moment(1)) != 0:
                # A number is not the mean of another law, and nor is a parameter that this model uses for itself.
                if stated.is_number or any(free.name in model.parameters for free in stated.free_symbols):
                    if stated.is_Symbol:
                        prose[:0] = ["Here ", stated, f" is not the mean time of {clock}. "]
                    stated = General(general[clock].symbol).moment(1)
                equations.append(spelled(writer.constant("[mean]", typeset(from_sympy(stated)), mean), mean))
        for part in law.plain_parts():
            if part.integral is not None and part.transform(writer.s) not in prose:
                whose = ", a law whose transform " if part is law else f", where the {part.prose_name} transform "
                prose += [whose, part.transform(writer.s), " is an integral with no elementary form"]
        writer.step(*prose, ", so that" if equations else ".", equations=equations)


def write(
    writer: Writer,
    results: SolvedModel,
    general: Mapping[str, General],
    cases: Mapping[str, SolvedModel],
    after_densities: bool,
) -> None:
    """`after_densities` says that the working has given the letter of probabilities to densities."""
    model = results.model
    writer.section("Closed forms", model)
    _state_laws(writer, model, model.clocks, general)
    statements = _Statements(writer, results)
    statements.all_measures()
    if len(model.states) <= _MOST_STATES_IN_TIME:
        writer.section("Results in time", model)
        statements.in_time(after_densities)
    for name, case in cases.items():
        title = LAWS[name].prose_name.removeprefix("the ") if name in LAWS else name
        writer.section(f"Special case: {title}", case.model)
        _state_laws(writer, case.model, model.cases[name], general)
        if case.solution.process.has_events:
            introduce_laws(writer, case.model.unspecified, hazards=False, in_races=True)
        statements = _Statements(writer, case)
        statements.all_measures(unchanged=results)
        statements.refusals()
        writer.step("The other measures are as before.")
