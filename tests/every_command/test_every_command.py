"""The quick run, and a check that the trials leave no command or option out."""

import contextlib
import itertools
import math
import shutil
from importlib.util import find_spec

import click
import pytest

from every_command.attempts import attempt, run_in_process
from every_command.families import FLAWS, generate_family, plain_seeds
from every_command.generator import class_of, generate
from every_command.outcomes import FAILED, REFUSED, RIGHT
from every_command.several_clocks import CLASSES
from every_command.trials import BY_NAME, FAMILY_TRIALS, TRIALS
from sojourn import cli

_MOST_MODELS = 40
#: One with a lone state that all levels lead to, and one whose formula has divided differences of a named law.
_TELLING_FAMILIES = {"family_build": [2], "family_check_right": [4]}
_COSTLY = ("family_every_measure", "family_verify", "family_verify_wrong", "member_verify")
_REFUSALS = ("family_beyond_levels", "family_needs_a_member", "family_mistake")
_WITH_SEVERAL_CLOCKS = """every_measure states latex transform variance derivative limit rare check_right_formula
check_wrong_formula general_formula digits at_time sweep sensitivity simulate compare optimize export_toml export_dot"""


def _skip_without_its_tool(trial):
    if trial.name.endswith("export_prism") and not find_spec("stormpy"):
        pytest.skip("needs stormpy")
    if trial.name == "build_pdf" and not shutil.which("latexmk"):
        pytest.skip("needs latexmk")


def _is_small(design, trial):
    """Enough so for a quick run. A trial that few models get in the long run is a costly one."""
    edges, clocks = (3, 1) if trial.share < 0.1 else (6, 2)
    return len(design.edges) <= edges and len(design.clocks) <= clocks


def _run_until_right(trial, seeds, wanted, tmp_path, outcome=RIGHT):
    for seed in itertools.islice(seeds, _MOST_MODELS):
        folder = tmp_path / str(seed)
        folder.mkdir()
        result = attempt(trial, seed, folder)
        if result and result.outcome == FAILED:
            again = f"again with: python -m every_command --first {seed} --count 1 --trial {trial.name}"
            model = (folder / "model.toml").read_text()
            pytest.fail("\n".join([result.kind, model, *result.commands, result.detail, again]), pytrace=False)
        if result and result.outcome == outcome:
            wanted -= 1
        if not wanted:
            return
    pytest.fail(f"too few of {_MOST_MODELS} models gave an answer that could be judged")


def _small_seeds(trial, classes):
    seeds = (seed for seed in itertools.count(10 * sum(trial.name.encode())) if class_of(seed) in classes)
    return (seed for seed in seeds if _is_small(generate(seed).design, trial))


@pytest.mark.parametrize("trial", [t for t in TRIALS if t.name != "general_formula"], ids=lambda trial: trial.name)
def test_each_outcome_is_a_right_answer_or_a_true_refusal(trial, tmp_path):
    """Until enough answers were found right: more for a trial that more models get in the long run."""
    _skip_without_its_tool(trial)
    _run_until_right(trial, _small_seeds(trial, [None]), math.ceil(5 * trial.share), tmp_path)


@pytest.mark.parametrize("name", _WITH_SEVERAL_CLOCKS.split())
def test_each_command_with_several_clocks(name, tmp_path):
    _run_until_right(BY_NAME[name], _small_seeds(BY_NAME[name], CLASSES), 1, tmp_path)


@pytest.mark.parametrize("write_graph", dict.fromkeys(CLASSES), ids=lambda function: function.__name__)
@pytest.mark.parametrize("name", ["one_measure", "evaluate"])
def test_each_class_of_several_clocks(name, write_graph, tmp_path):
    seeds = (seed for seed in itertools.count() if class_of(seed) is write_graph)
    _run_until_right(BY_NAME[name], seeds, 2, tmp_path)


@pytest.mark.parametrize(
    "trial", [t for t in FAMILY_TRIALS if t.name not in _REFUSALS + _COSTLY], ids=lambda trial: trial.name
)
def test_each_command_on_a_family(trial, tmp_path):
    _skip_without_its_tool(trial)
    _run_until_right(trial, _TELLING_FAMILIES.get(trial.name) or plain_seeds(), 1, tmp_path)


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_family_without_levels_is_refused(flaw, tmp_path):
    seeds = (seed for seed in itertools.count() if generate_family(seed).flaw == flaw)
    _run_until_right(BY_NAME["family_beyond_levels"], seeds, 1, tmp_path, REFUSED)


@pytest.mark.parametrize("name", _REFUSALS[1:])
def test_a_mistake_with_a_family_is_named(name, tmp_path):
    _run_until_right(BY_NAME[name], plain_seeds(), 3, tmp_path, REFUSED)


def _spellings(command):
    """For each option of `command`, and each choice of one, the ways to write it."""
    for option in command.params:
        if isinstance(option, click.Option):
            choices = option.type.choices if isinstance(option.type, click.Choice) else [None]
            # A choice that is the default is used by leaving the option out.
            for choice in [choice for choice in choices if choice is None or choice != option.default]:
                yield {(flag, choice) for flag in option.opts}


class _Seen(BaseException):
    """Ends a trial once it has shown its command line."""


def _unused(name, command, folder):
    """The options of a command that no trial gives it. The command is not run, and only what leads up to it is."""
    unused = list(_spellings(command))
    trials = [trial for trial in TRIALS if trial.command == name]
    for trial in trials:
        _skip_without_its_tool(trial)

    def runner(arguments):
        if arguments[0] != name:
            return run_in_process(arguments)
        used = {*itertools.pairwise(arguments), *((word, None) for word in arguments)}
        unused[:] = [spellings for spellings in unused if not spellings & used]
        raise _Seen

    for seed, trial in itertools.product(range(1200), trials):
        if not unused:
            break
        if class_of(seed) or len(generate(seed).design.edges) > 4:  # What leads up to the command must be cheap.
            continue
        own = folder / f"{seed}-{trial.name}"
        own.mkdir()
        with contextlib.suppress(_Seen):
            attempt(trial, seed, own, runner)
    return unused if trials else ["the command itself"]


@pytest.mark.parametrize("name", sorted(cli.sojourn.commands))
def test_every_command_and_option_has_a_trial(name, tmp_path):
    assert _unused(name, cli.sojourn.commands[name], tmp_path) == []


def test_a_command_or_an_option_without_a_trial_is_noticed(tmp_path):
    assert _unused("new", click.Command("new"), tmp_path) == ["the command itself"]
    assert _unused("init", click.Command("init", params=[click.Option(["--new"])]), tmp_path) == [{("--new", None)}]
