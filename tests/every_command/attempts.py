"""One trial on one model: its folder, its commands, and how it ended."""

import contextlib
import io
import json
import random
import re
import shlex
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from every_command import questions, refusals
from every_command.families import generate_family
from every_command.generator import generate
from every_command.outcomes import FAILED, REFUSED, RIGHT, UNJUDGED, Failed, Inapplicable, Refused, Unjudged, require
from sojourn import cli

MODEL = "model.toml"


class Reply(NamedTuple):
    status: int
    out: str
    err: str


def run_in_process(arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = cli.run(arguments)
    return Reply(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def gist(message):
    """A message without the names and numbers that differ from model to model."""
    line = re.sub(r"^(error: )?((model|rival|exported)(\.\w+)?[:,] )*", "", message.strip().splitlines()[0])
    return re.sub(r"'[^']*'|-?\b\d[\d.,/e+-]*", "_", line)[:110]


class Attempt:
    """What a trial works with. The current folder is its own, and holds the model as model.toml."""

    def __init__(self, sample, rng, runner):
        self.sample, self.rng, self.runner = sample, rng, runner
        #: What the commands are about, by which a refusal is judged.
        self.question, self.rival = None, None
        self.commands, self.reply = [], None

    def symbolic(self, **settings):
        self.question = questions.symbolic(self.rng, self.sample, **settings)
        return self.question

    def numeric(self, **settings):
        self.question = questions.numeric(self.rng, self.sample, **settings)
        return self.question

    def measure(self, *kinds):
        """The name of a measure, of one of `kinds` if any are given."""
        design = self.sample.design
        return self.rng.choice(design.measures_of(*kinds) if kinds else ["availability", "mttf", *design.measures])

    def pick(self, choices):
        if not choices:
            raise Inapplicable
        return self.rng.choice(sorted(choices))

    def run(self, *arguments, statuses=(0,)):
        """The standard output of a command that ends with one of `statuses`."""
        arguments = [str(argument) for argument in arguments]
        self.commands.append(arguments)
        try:
            self.reply = self.runner(arguments)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} in {Path(place.filename).name}, {place.name}"
            raise Failed(kind, str(error)[:300]) from None
        status, out, err = self.reply
        message = "\n".join(line for line in err.splitlines() if not line.startswith("warning: ")) or "(no message)"
        if status == 2:
            self.judge_refusal(message)
        require(status != 3, f"an internal fault: {gist(message)}", message[:600])
        require(status in statuses, f"exit status {status}", (out + message)[:600])
        return out

    def json(self, *arguments, statuses=(0,)):
        out = self.run(*arguments, "--format", "json", statuses=statuses)
        try:
            return json.loads(out)
        except ValueError:
            raise Failed("output that is not JSON", out[:300]) from None

    def account_for(self, missing, command):
        """Measures that `command` has left out. It must refuse one that is asked for, and for a true cause."""
        if missing:
            self.run(command, MODEL, "-m", self.pick(missing), *self.question.options)
            raise Failed("a measure is left out", str(sorted(missing)))

    def judge_refusal(self, message):
        for pattern, is_true in refusals.CAUSES.items():
            match = re.search(pattern, message)
            if match and self.question:
                verdict = is_true(self, *match.groups())
                if verdict is None:
                    raise Unjudged(f"a refusal that the harness cannot check: {pattern}")
                require(verdict, f"a refusal with a false cause: {pattern}", message)
                raise Refused(pattern)
        raise Failed(f"an unknown refusal: {gist(message)}", message)


class FamilyAttempt(Attempt):
    """model.toml holds a family. A question is about the sample's member, unless it is given other `sizes` to set."""

    #: What a trial has spoilt in the file or the command.
    mistake = None

    def symbolic(self, sizes=None, **settings):
        return self._with_sizes(super().symbolic(**settings), sizes)

    def numeric(self, sizes=None, **settings):
        return self._with_sizes(super().numeric(**settings), sizes)

    def _with_sizes(self, question, sizes):
        self.question = replace(question, sizes=self.sample.sizes if sizes is None else sizes)
        return self.question

    def member(self, sizes):
        """The design at these sizes, under the laws of the question."""
        return self.sample.member(sizes).with_laws(self.question.design.clocks)


@dataclass
class Result:
    trial: str
    outcome: str
    #: For all but a right answer, what is the same for results that probably have one cause.
    kind: str = ""
    detail: str = ""
    commands: list = field(default_factory=list)


def command_line(arguments):
    return shlex.join(["sojourn", *arguments])


def attempt(trial, seed, folder, runner=run_in_process):
    """The result of `trial` on the model `seed`, in the empty `folder`. None if it has nothing to ask of that model."""
    sample = generate_family(seed, trial.is_open) if trial.on_families else generate(seed)
    Path(folder, MODEL).write_text(sample.toml() if trial.on_families else sample.design.toml())
    current = (FamilyAttempt if trial.on_families else Attempt)(sample, random.Random(f"{trial.name} {seed}"), runner)
    with contextlib.chdir(folder):
        try:
            trial.function(current)
        except Inapplicable:
            return None
        except Refused as refusal:
            return Result(trial.name, REFUSED, str(refusal))
        except Unjudged as doubt:
            return Result(trial.name, UNJUDGED, str(doubt))
        except Failed as failure:
            kind, detail = failure.kind, failure.detail
        except Exception as error:
            kind, detail = f"{type(error).__name__} in the trial", traceback.format_exc(limit=-3)
        else:
            return Result(trial.name, RIGHT)
    return Result(trial.name, FAILED, kind, detail, [command_line(arguments) for arguments in current.commands])
