"""Run each model in a process of its own, so that a hang or a crash costs one trial and not the run."""

import gc
import importlib
import multiprocessing
import os
import pkgutil
import shutil
import signal
import tempfile
import time
from dataclasses import asdict
from multiprocessing.connection import wait

import sojourn
from every_command.attempts import Result, attempt, command_line, run_in_process
from every_command.outcomes import FAILED, UNJUDGED

#: The limit is on a trial's CPU time. One that only waits is stopped after this many times as long.
_PATIENCE = 10


def folder_of(root, seed, trial):
    """Where a trial runs. The folder stays if the trial fails."""
    return root / f"{seed}-{trial}"


def _cpu_seconds():
    return sum(os.times()[:4])


def _work(seed, trials, root, limit, connection):
    os.setpgid(0, 0)  # So that what it starts ends with it.

    def runner(arguments):
        connection.send(("command", command_line(arguments)))
        try:
            return run_in_process(arguments)
        finally:
            connection.send(("command", None))

    for trial in trials:
        folder, started = folder_of(root, seed, trial.name), _cpu_seconds()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        signal.setitimer(signal.ITIMER_PROF, limit)  # It ends the process, even inside a library's C code.
        result = attempt(trial, seed, folder, runner)
        if result is None or result.outcome != FAILED:
            shutil.rmtree(folder)
        connection.send(("result", result and asdict(result) | {"seconds": round(_cpu_seconds() - started, 2)}))


class _Worker:
    """The trials of one model. After a trial that had to be stopped, a new process takes the rest."""

    def __init__(self, seed, trials, root, limit):
        self.seed, self.pending, self.root, self.limit = seed, list(trials), root, limit
        self.results = []
        self.start()

    def start(self):
        context = multiprocessing.get_context("fork")
        self.connection, other_end = context.Pipe(duplex=False)
        self.process = context.Process(target=_work, args=(self.seed, self.pending, self.root, self.limit, other_end))
        self.process.start()
        other_end.close()
        self.command, self.deadline = None, time.monotonic() + _PATIENCE * self.limit

    def stop(self):
        try:
            os.killpg(self.process.pid, signal.SIGKILL)
        except ProcessLookupError:
            self.process.kill()
        self.process.join()
        self.connection.close()

    def advance(self):
        while self.pending and self.connection.poll():
            try:
                kind, content = self.connection.recv()
            except EOFError:
                kind, content = "ended", None
            if kind == "ended":
                return self._abandon()
            if kind == "command":
                self.command = content
            else:
                self.pending.pop(0)
                self.results += [content] if content else []
                self.deadline = time.monotonic() + _PATIENCE * self.limit
        if not self.pending:
            self.stop()
        elif time.monotonic() > self.deadline:
            self._abandon()

    def _abandon(self):
        self.stop()
        if self.process.exitcode != -signal.SIGPROF and time.monotonic() <= self.deadline:
            outcome, kind, seconds = FAILED, f"the process died: status {self.process.exitcode}", 0
        elif self.command:
            outcome, kind, seconds = FAILED, "a hang", self.limit
        else:
            outcome, kind, seconds = UNJUDGED, "the time ran out outside a command", self.limit
        result = Result(self.pending.pop(0).name, outcome, kind, "", [self.command] if self.command else [])
        self.results.append(asdict(result) | {"seconds": seconds})
        if self.pending:
            self.start()


def warm_up():
    """Sojourn imports lazily, which each process would otherwise pay for again."""
    for module in pkgutil.walk_packages(sojourn.__path__, "sojourn."):
        if not module.name.endswith(("__main__", "storm_reader")):
            importlib.import_module(module.name)
    for name in ("matplotlib.figure", "sympy.tensor.tensor", "sympy.combinatorics", "sympy.physics.units"):
        importlib.import_module(name)
    with tempfile.TemporaryDirectory() as folder:
        run_in_process(["init", folder])
        run_in_process(["verify", folder, "--points", "1", "--events", "10000"])
    gc.freeze()


def run_models(plan, root, jobs, limit):
    """For each seed and its trials in `plan`, yields the seed and the results as soon as they are complete."""
    waiting, workers = list(plan.items()), []
    try:
        while waiting or workers:
            while waiting and len(workers) < jobs:
                workers.append(_Worker(*waiting.pop(0), root, limit))
            wait([worker.connection for worker in workers], timeout=0.5)
            for worker in list(workers):
                worker.advance()
                if not worker.pending:
                    workers.remove(worker)
                    yield worker.seed, worker.results
    finally:
        for worker in workers:
            worker.stop()
