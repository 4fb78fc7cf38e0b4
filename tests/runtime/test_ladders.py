"""Cyclic reduction against the elimination of any model, on random ladders in which many rates vanish."""

import itertools

import numpy as np
import pytest

from sojourn.runtime.ladder_numbers import floats, wide
from sojourn.runtime.ladder_reduction import END, Earned, To, long_run, passage
from sojourn.runtime.numeric_process import System

POINTS = 6


def random_rows(rng, levels, phases, ends):
    density, scale = rng.choice([0.3, 0.6, 1]), rng.choice([1, 200])
    rows = {phase: {Earned("r"): rng.random((levels, POINTS))} for phase in range(phases)}
    keys = [To(step, target) for step in (-1, 0, 1, None) for target in range(phases)] + ([END] if ends else [])
    for phase, key in itertools.product(rows, keys):
        if rng.random() < 0.7:
            rates = 10 ** -(scale * rng.random((levels, POINTS))) * (rng.random((levels, POINTS)) < density)
            if key != END and key.step:
                rates[-1 if key.step > 0 else 0] = 0
            rows[phase][key] = rates
    return rows


def as_system(rows, levels, point, ends):
    moves, earned, end = [], {}, levels * len(rows)
    for level, phase in itertools.product(range(levels), rows):
        state = level * len(rows) + phase
        for key, amount in rows[phase].items():
            if isinstance(key, Earned):
                earned[state] = amount[level, point]
            else:
                target = end if key == END else (0 if key.step is None else level + key.step) * len(rows) + key.phase
                moves.append((state, target, amount[level, point], False))
    time = earned if ends else dict.fromkeys(earned, 1.0)
    rewards = {"availability": time, "unavailability": {}} | ({} if ends else {"r": earned})
    return System(moves, rewards=rewards, targets={"r": {end}} if ends else {})


@pytest.mark.parametrize("ends", [False, True])
def test_random_ladders(ends):
    rng = np.random.default_rng(1)
    for _ in range(25):
        levels, phases = int(rng.integers(1, 9)), int(rng.integers(1, 4))
        rows = random_rows(rng, levels, phases, ends)
        with np.errstate(all="ignore"):
            found = floats(passage(rows, levels, "r") if ends else long_run(rows, levels, 0, ["r"])["r"])
        expected = [as_system(rows, levels, point, ends).solve(["r"])[0] for point in range(POINTS)]
        np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_functions_beyond_the_range_of_floats():
    with np.errstate(all="ignore"):
        tiny, huge = wide(0.5) ** wide(5000.0), np.exp(wide(5000 * np.log(2)))
        found = [tiny * huge, np.sqrt(tiny) * 2.0**1000 * 2.0**1000 * 2.0**500, np.log(huge) / np.log(2) / 5000]
        found += [np.minimum(tiny, 3 * tiny) * huge, np.maximum(tiny, 3 * tiny) * huge - 2, (-huge) ** 3 * -(tiny**3)]
    assert [floats(value) for value in found] == pytest.approx([1] * 6, rel=1e-11)
