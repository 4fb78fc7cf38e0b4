"""The long run: `PYTHONPATH=tests python -m every_command --count 2000 --jobs 2`."""

import itertools
import json
import signal
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import click

from every_command.generator import class_of
from every_command.outcomes import FAILED, OUTCOMES, REFUSED, UNJUDGED
from every_command.trials import BY_NAME, FAMILY_TRIALS, TRIALS
from every_command.workers import folder_of, run_models, warm_up

LOG = "results.jsonl"


def _read_log(out):
    """The results by seed and trial. A later line replaces what an earlier one says of the same trial."""
    found = {}
    for line in (out / LOG).read_text().splitlines():
        entry = json.loads(line)
        found |= {(entry["seed"], result["trial"]): result for result in entry["results"]}
    return found


def _print_counts(results):
    counts, seconds = defaultdict(Counter), Counter()
    for (_, trial), result in results.items():
        for row in (trial, "all"):
            counts[row][result["outcome"]] += 1
            seconds[row] += result["seconds"]
    print(f"{'trial':28}", *(f"{outcome:>9}" for outcome in OUTCOMES), "    CPU s")
    for row in [name for name in [*BY_NAME, "all"] if name in counts]:
        print(f"{row:28}", *(f"{counts[row][outcome]:9}" for outcome in OUTCOMES), f"{seconds[row]:9.1f}")
    models = len({seed for seed, _ in results})
    print(f"{models} models, and {seconds['all'] / max(models, 1):.2f} s of CPU for each.")
    for outcome in (REFUSED, UNJUDGED):
        print(f"\n{outcome}:")
        for kind, count in Counter(r["kind"] for r in results.values() if r["outcome"] == outcome).most_common():
            print(f"{count:7}  {kind}")


def _print_failures(results, out, examples):
    groups = defaultdict(list)
    for (seed, trial), result in sorted(results.items()):
        if result["outcome"] == FAILED:
            # A kind such as "a wrong value" says little without the trial.
            telling = ":" in result["kind"] or ".py" in result["kind"]
            groups[result["kind"] if telling else f"{result['kind']} ({trial})"].append((seed, trial, result))
    for kind, members in sorted(groups.items(), key=lambda group: -len(group[1])):
        print(f"\n=== {len(members)} failed: {kind}")
        print("seeds:", *dict.fromkeys(seed for seed, _, _ in members[:30]))
        models = [(folder_of(out, seed, trial) / "model.toml", seed, trial, result) for seed, trial, result in members]
        models = [entry for entry in models if entry[0].exists()]
        for model, seed, trial, result in sorted(models, key=lambda entry: entry[0].stat().st_size)[:examples]:
            print(f"--- again with: --first {seed} --count 1 --trial {trial}\n{model.read_text()}$ cd {model.parent}")
            print(*(f"$ {command}" for command in result["commands"]), result["detail"], sep="\n")


@click.command()
@click.option("--first", default=0, show_default=True, help="The seed of the first model.")
@click.option("--count", default=100, show_default=True, help="How many models. With 0, only sum up what --out holds.")
@click.option("--several", is_flag=True, help="Only the models with several clocks, which have the odd seeds.")
@click.option("--families", is_flag=True, help="Random families, and their trials, in place of ordinary models.")
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True, help="How many models at once.")
@click.option("--trial", "names", type=click.Choice(list(BY_NAME)), multiple=True, help="Only this, on every model.")
@click.option("--all", "everything", is_flag=True, help="Give the costly trials to every model too.")
@click.option("--failed", is_flag=True, help="Run nothing but the trials that --out records as failed.")
@click.option("--limit", default=45.0, show_default=True, help="The CPU seconds after which a trial counts as a hang.")
@click.option(
    "--out", type=Path, help="For the log, which is added to, and each failure's files. Default: a new folder."
)
@click.option("--examples", default=1, show_default=True, help="How many failures of each kind to print.")
def main(first, count, several, families, jobs, names, everything, failed, limit, out, examples):
    """Put seeded random models through every command. The exit status is 1 if a trial failed."""
    out = (out or Path(tempfile.mkdtemp(prefix="every_command_"))).resolve()
    out.mkdir(parents=True, exist_ok=True)
    (out / LOG).touch()
    print(f"The log is {out / LOG}.", flush=True)
    trials, plan = [BY_NAME[name] for name in names] or (FAMILY_TRIALS if families else TRIALS), defaultdict(list)
    if failed:
        for (seed, name), result in sorted(_read_log(out).items()):
            if result["outcome"] == FAILED and (name in names or not names):
                plan[seed].append(BY_NAME[name])
    else:
        seeds = (seed for seed in itertools.count(first) if class_of(seed) or not several)
        for seed in itertools.islice(seeds, count):
            plan[seed] = [trial for trial in trials if everything or names or trial.is_due(seed)]
    if plan:
        warm_up()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for seed, results in run_models(plan, out, jobs, limit):
            with (out / LOG).open("a") as log:
                print(json.dumps({"seed": seed, "results": results}), file=log)
    except KeyboardInterrupt:
        print("Stopped. So far:")
    results = _read_log(out)
    _print_counts(results)
    _print_failures(results, out, examples)
    sys.exit(any(result["outcome"] == FAILED for result in results.values()))


if __name__ == "__main__":
    main()
