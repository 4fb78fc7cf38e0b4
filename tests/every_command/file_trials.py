"""Trials of the commands that write files: init, export and build."""

import importlib
import importlib.util
import keyword
import re
import shutil
import sys
import warnings
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import sojourn
from every_command.attempts import MODEL
from every_command.designs import Design, Edge, Law
from every_command.expressions import evaluate
from every_command.formula_trials import some_time
from every_command.number_trials import hold_in_time, hold_number, hold_slope
from every_command.outcomes import Failed, Inapplicable, hold_all, require
from every_command.questions import Question, set_options
from every_command.refusals import CAUSES

_STARTER = Design(
    "starter",
    (0, 1, 2),
    frozenset([0, 1]),
    (Edge(0, 1, "lambda"), Edge(1, 2, "lambda"), Edge(1, 0, "1", "repair"), Edge(2, 1, "1", "repair")),
    {"repair": Law("erlang", {"shape": "2", "rate": "2*mu"})},
)
_METHODS = ("balance", "remaining", "elapsed", "regenerative")
_ARROW = r'(\d+) -> (\d+) \[label="(.*?)(?: \((restart.*?)\))?"(, style=)?'


def init(attempt):
    path = attempt.rng.choice(["new.toml", "new.py", "models/new.toml"])
    attempt.run("init", path)
    texts = {"lambda": f"3e{attempt.rng.randint(-12, 8)}", "mu": f"7e{attempt.rng.randint(-12, 7)}"}
    found = attempt.json("eval", path, "-m", "unavailability", "-m", "mttf", *set_options(texts))
    for name, value in found.items():
        hold_number(_STARTER, name, {key: Fraction(text) for key, text in texts.items()}, value)


def _exported(attempt, style):
    """The name of the file, which `export` writes itself or prints."""
    file = f"exported.{style}"
    if attempt.rng.random() < 0.5:
        attempt.run("export", MODEL, "--out", file, *attempt.question.options)
    else:
        Path(file).write_text(attempt.run("export", MODEL, "--format", style, *attempt.question.options), "utf-8")
    return file


def _hold_read_back(attempt, file, names):
    question = attempt.question
    try:
        with warnings.catch_warnings(action="ignore"):
            parameters = sojourn.load(file).parameters
    except sojourn.SojournError:  # The command below then shows the fault.
        parameters = ()
    require({*parameters} <= {*question.free}, "an exported parameter that is not free", parameters)
    options = [word for name in names for word in ("-m", name)]
    found = attempt.json("eval", file, *options, *set_options({name: question.texts[name] for name in parameters}))
    hold_all(partial(hold_number, question.design, name, question.point, found[name]) for name in names)


def export_toml(attempt):
    question = attempt.symbolic(specify=True)
    _hold_read_back(attempt, _exported(attempt, "toml"), question.design.measures)


def export_prism(attempt):
    if importlib.util.find_spec("stormpy") is None or "E" in attempt.sample.kinds:  # PRISM's own E must be renamed.
        raise Inapplicable
    attempt.symbolic(specify=True)
    _hold_read_back(attempt, _exported(attempt, "prism"), ["unavailability", "mttf"])


def export_dot(attempt):
    question = attempt.symbolic()
    design, point = question.design, question.point
    text = Path(_exported(attempt, "dot")).read_text("utf-8")
    nodes = {node: rest for node, *rest in re.findall(r'^\s*(\d+) \[label="(.*?)", shape=(\w+)', text, re.MULTILINE)}
    states = {(str(label), "ellipse" if i in design.up else "box") for i, label in enumerate(design.labels)}
    require(set(map(tuple, nodes.values())) == states, "other states than the model has", nodes)
    pauses = dict(re.findall(r'\[label="(\w+)".*xlabel="paused: (.*?)"', text))
    labels = list(map(str, design.labels))
    require(pauses == {labels[i]: ", ".join(clocks) for i, clocks in design.paused.items()}, "other pauses", text)
    drawn, edges = [], []
    for source, target, label, note, style in re.findall(_ARROW, text):
        cause, _, weight = label.partition(": ") if style else ("", "", label)
        restarted = (note.split()[1:] or sorted(design.clocks)) if note and not design.restart else []
        drawn.append((nodes[source][0], nodes[target][0], cause, evaluate(weight or "1", point), restarted))
    for edge in design.edges:
        cause = "at once" if edge.immediate else edge.clock or ""
        restarted = [] if design.restart else sorted(design.restarted_by(edge))  # Or only some are noted.
        edges.append((labels[edge.source], labels[edge.target], cause, evaluate(edge.weight, point), restarted))
    require(sorted(drawn) == sorted(edges), "other edges than the model has", text)


@contextmanager
def imported(module):
    """A module of the package in the folder `built`, which leaves no trace in this process."""
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        yield importlib.import_module(f"built.{module}")
    finally:
        sys.path.remove(folder)
        for name in [name for name in sys.modules if name.split(".")[0] == "built"]:
            del sys.modules[name]


def _keyword(name):
    return f"{name}_" if keyword.iskeyword(name) else name


def call_generated(attempt, module, function, **arguments):
    """What a generated function returns, and its warnings."""
    attempt.commands.append([f"then, in Python: {module.__name__}.{function}(**{arguments})"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = getattr(module, function)(**arguments)
        except Exception as error:
            if any(re.search(pattern, str(error)) for pattern in CAUSES):
                attempt.judge_refusal(str(error))
            raise Failed(f"{type(error).__name__} from a generated {function}", str(error)) from None
    attempt.commands[:-1] = [arguments for arguments in attempt.commands[:-1] if arguments[0] == "build"]
    return result, " ".join(str(warning.message) for warning in caught)


def _module_checks(attempt, module):
    """Each check calls one generated function, and holds its result."""
    design, point = attempt.question.design, attempt.question.point
    values = {_keyword(name): float(point[name]) for name in design.parameters}
    for clock, law in design.unspecified.items():
        given = law.at(point)[1]
        values[clock] = stats.gamma(float(given["shape"]), scale=float(1 / given["rate"]))
    call = partial(call_generated, attempt, module)
    means = {name for law in design.unspecified.values() for name in law.parameters}
    movable = [x for x in design.parameters if attempt.sample.kinds[x] != "count" and x not in means]
    rates = [name for name in movable if attempt.sample.kinds[name] == "rate"]

    def together():
        found, _ = call("all_measures", **values)
        hold_all(partial(hold_number, design, name, point, value) for name, value in found.items())
        attempt.account_for(design.measures.keys() - found.keys(), "derive")

    def on_arrays(name, rate):
        grid = [Fraction(0), point[rate], Fraction(attempt.sample.inside[rate]) / 1000]
        found, _ = call(name, **values | {_keyword(rate): np.array(grid, float)})
        hold_all(partial(hold_number, design, name, point | {rate: x}, y) for x, y in zip(grid, found, strict=True))

    def slope(name, parameter, function):
        found, _ = call(function, measure=name, parameter=_keyword(parameter), **values)
        hold_slope(design, name, point, parameter, found, function == "elasticity")

    def in_time(function):
        time, name = some_time(attempt), attempt.measure("probability") if function == "at_time" else function
        found, warned = call(function, time=float(time), **({"measure": name} if name != function else {}), **values)
        hold_in_time(design, name, point, time, found, warned)

    for name in filter(partial(hasattr, module), design.measures):
        yield lambda name=name: hold_number(design, name, point, call(name, **values)[0])
    if rates:
        yield partial(on_arrays, attempt.measure(), attempt.pick(rates))
    if movable:
        yield partial(slope, "unavailability", attempt.pick(movable), attempt.rng.choice(["derivative", "elasticity"]))
    yield partial(in_time, attempt.rng.choice(["reliability", "interval_availability", "at_time"]))
    yield together


def _build(attempt, *options):
    """Builds into the folder `built`. The question is the model as it is in the file, at the chosen values."""
    sample = attempt.sample
    attempt.question = Question(sample.design, [], {}, sample.chosen, [], {})
    if sample.design.cases:
        attempt.rival = sample.design.with_laws(sample.design.cases["special"])
    attempt.run("build", MODEL, "--out", "built", *options)


def _hold_module(attempt):
    name = "model"
    if attempt.rival and attempt.rng.random() < 0.5:
        name, attempt.question = "model_special", replace(attempt.question, design=attempt.rival)
    with imported(name) as module:
        hold_all(_module_checks(attempt, module))


def build(attempt):
    _build(attempt, *attempt.rng.choice([[], *(["--method", method] for method in _METHODS)]))
    _hold_module(attempt)


def build_check(attempt):
    """A folder is stale before it is built, fresh after, and stale again once a file is changed."""
    attempt.question = Question(attempt.sample.design, [], {}, attempt.sample.chosen, [], {})
    attempt.rival = attempt.sample.design.with_laws(attempt.sample.design.cases.get("special"))
    check = partial(attempt.run, "build", MODEL, "--out", "built", "--check")
    check(statuses=[1])
    require(not Path("built").exists(), "build --check writes")
    _build(attempt)
    if attempt.rng.random() < 0.5:
        check()
    else:
        Path("built/model.py").write_text("availability = 1\n")
        require("model.py" in check(statuses=[1]), "a changed file is not called stale")


def build_with_templates(attempt):
    Path("templates").mkdir()
    Path("templates/package.py.jinja").write_text('"""Ours: << modules | join(" ") >>"""\n')
    _build(attempt, "--templates", "templates")
    require('"""Ours: model' in Path("built/__init__.py").read_text(), "a template is not used")


def build_in_processes(attempt):
    _build(attempt, "--jobs", 2)
    attempt.run("build", MODEL, "--out", "built", "--check")


def build_pdf(attempt):
    if not shutil.which("latexmk"):
        raise Inapplicable
    _build(attempt, "--pdf")
    require(Path("built/latex/appendix.pdf").read_bytes().startswith(b"%PDF"), "an appendix that is not a PDF")
