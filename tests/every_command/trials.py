"""The table of trials. A new command or option gets a function and a row here.

A trial takes an `Attempt`, runs commands through it, and returns if all was right. It draws its choices from
`attempt.rng`, so that the model's seed and the trial's name repeat it.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

from every_command import (
    family_formula_trials,
    family_number_trials,
    file_trials,
    formula_trials,
    number_trials,
    optimum_trials,
    study_trials,
)


class Trial(NamedTuple):
    command: str
    function: Callable
    #: The share of the models that get this trial in the long run.
    share: float = 1
    #: Of a trial on families: "family" if it chooses the sizes itself, and "member" if --set gives them all.
    subject: str = ""

    @property
    def name(self):
        return f"{self.subject}_{self.function.__name__}".lstrip("_")

    @property
    def on_families(self):
        return bool(self.subject)

    @property
    def is_open(self):
        return self.subject == "family"

    def is_due(self, seed):
        return random.Random(f"share {self.name} {seed}").random() < self.share


TRIALS = [
    Trial("derive", formula_trials.every_measure, 0.2),
    Trial("derive", formula_trials.one_measure),
    Trial("derive", formula_trials.states, 0.15),
    Trial("derive", formula_trials.latex, 0.25),
    Trial("derive", formula_trials.names, 0.1),
    Trial("derive", formula_trials.transform, 0.3),
    Trial("derive", formula_trials.in_time, 0.4),
    Trial("derive", formula_trials.variance, 0.6),
    Trial("derive", formula_trials.derivative, 0.6),
    Trial("derive", formula_trials.elasticity, 0.2),
    Trial("derive", formula_trials.limit, 0.6),
    Trial("derive", formula_trials.rare, 0.6),
    Trial("check", formula_trials.check_right_formula, 0.25),
    Trial("check", formula_trials.check_wrong_formula, 0.25),
    Trial("check", number_trials.check_table, 0.1),
    Trial("eval", number_trials.evaluate),
    Trial("eval", number_trials.independent_solver, 0.5),
    Trial("eval", number_trials.general_formula, 0.8),
    Trial("eval", number_trials.digits),
    Trial("eval", number_trials.at_time, 0.25),
    Trial("sweep", number_trials.sweep),
    Trial("sweep", number_trials.sweep_laws, 0.2),
    Trial("sweep", number_trials.sweep_in_time, 0.05),
    Trial("sweep", number_trials.plot, 0.01),
    Trial("sweep", study_trials.sweep_best, 0.1),
    Trial("sensitivity", number_trials.sensitivity, 0.15),
    Trial("sensitivity", number_trials.sensitivity_in_latex, 0.02),
    Trial("simulate", number_trials.simulate, 0.25),
    Trial("simulate", number_trials.simulate_in_time, 0.05),
    Trial("verify", number_trials.verify, 0.08),
    Trial("verify", number_trials.verify_wrong_formula, 0.03),
    Trial("compare", study_trials.compare, 0.3),
    Trial("compare", study_trials.break_even, 0.12),
    Trial("rank", study_trials.rank, 0.08),
    Trial("optimize", optimum_trials.optimize, 0.2),
    Trial("optimize", optimum_trials.optimize_a_trade_off, 0.15),
    Trial("optimize", optimum_trials.optimize_within_a_limit, 0.15),
    Trial("init", file_trials.init, 0.02),
    Trial("export", file_trials.export_toml, 0.2),
    Trial("export", file_trials.export_dot, 0.1),
    Trial("export", file_trials.export_prism, 0.04),
    Trial("build", file_trials.build, 0.07),
    Trial("build", file_trials.build_check, 0.005),
    Trial("build", file_trials.build_with_templates, 0.003),
    Trial("build", file_trials.build_in_processes, 0.002),
    Trial("build", file_trials.build_pdf, 0.006),
]
_WITH_OPEN_SIZES = [
    Trial("derive", family_formula_trials.one_measure),
    Trial("derive", family_formula_trials.every_measure, 0.3),
    Trial("derive", family_formula_trials.states, 0.4),
    Trial("derive", family_formula_trials.limit),
    Trial("derive", family_formula_trials.beyond_levels),
    Trial("derive", family_formula_trials.needs_a_member, 0.2),
    Trial("derive", family_formula_trials.mistake, 0.5),
    Trial("check", family_formula_trials.check_right, 0.15),
    Trial("check", family_formula_trials.check_wrong, 0.25),
    Trial("check", family_number_trials.check_table, 0.2),
    Trial("verify", family_formula_trials.verify, 0.08),
    Trial("verify", family_formula_trials.verify_wrong, 0.08),
    Trial("eval", family_number_trials.evaluate_large, 0.5),
    Trial("sweep", family_number_trials.sweep, 0.6),
    Trial("rank", family_number_trials.rank, 0.4),
    Trial("rank", family_number_trials.rank_along, 0.1),
    Trial("optimize", family_number_trials.optimize, 0.5),
    Trial("compare", family_number_trials.compare, 0.2),
    Trial("build", family_number_trials.build, 0.2),
]
_ON_MEMBERS = """one_measure states transform variance derivative limit check_right_formula check_wrong_formula evaluate
digits at_time sweep sensitivity simulate verify optimize export_toml export_dot export_prism"""
FAMILY_TRIALS = [trial._replace(subject="family") for trial in _WITH_OPEN_SIZES]
FAMILY_TRIALS += [
    trial._replace(subject="member", share=trial.share / 3) for trial in TRIALS if trial.name in _ON_MEMBERS.split()
]
BY_NAME = {trial.name: trial for trial in TRIALS + FAMILY_TRIALS}
