"""A model of which only some measures have a closed form, in the commands and in its module."""

import json
import math

import pytest

import sojourn

#: Two units in parallel with a crew each. The first is strained while it works alone, so that the laws matter.
OVERLAPPING = """\
initial = 0
up = [0, 1, 2]
transitions = [
  { from = 0, to = 1, rate = "a" },
  { from = 0, to = 2, rate = "a" },
  { from = 1, to = 3, rate = "a" },
  { from = 2, to = 3, rate = "2*a" },
  { from = 1, to = 0, clock = "first" },
  { from = 3, to = 2, clock = "first" },
  { from = 2, to = 0, clock = "second" },
  { from = 3, to = 1, clock = "second" },
]
clocks = { first = "uniform(low=0, high=1)", second = "uniform(low=0, high=1)" }
values = { a = 1 }
"""
#: Two units in parallel with general lives and a crew each. They are independent, but the system never regenerates.
INDEPENDENT = """\
initial = 0
up = [0, 1, 2]
transitions = [
  { from = 0, to = 1, clock = "life_1" },
  { from = 2, to = 3, clock = "life_1" },
  { from = 0, to = 2, clock = "life_2" },
  { from = 1, to = 3, clock = "life_2" },
  { from = 1, to = 0, rate = "mu" },
  { from = 3, to = 2, rate = "mu" },
  { from = 2, to = 0, rate = "mu" },
  { from = 3, to = 1, rate = "mu" },
]
clocks = { life_1 = "uniform(low=0, high=6)", life_2 = "general(F, mean=m)" }
values = { mu = 1, m = 4 }
"""


def mttf_of_overlapping():
    """A repair ends before a failure of rate s with chance (1 - exp(-s))/s."""
    first, second = ((1 - math.exp(-s)) / s for s in (1, 2))
    return (1 + (1 - first) + (1 - second) / 2) / (2 - first - second)


@pytest.fixture
def files(cli, tmp_path):
    (tmp_path / "overlapping.toml").write_text(OVERLAPPING)
    (tmp_path / "independent.toml").write_text(INDEPENDENT)


@pytest.mark.usefixtures("files")
def test_commands_give_what_exists_and_say_why_not_the_rest(cli):
    status, out, err = cli("eval", "overlapping.toml", "--format", "json")
    data = json.loads(out)
    assert (status, list(data)) == (0, ["mttf", "refused"])
    assert data["mttf"] == pytest.approx(mttf_of_overlapping())
    assert "never regenerates" in data["refused"]["availability"]
    assert err.count("never regenerates") == 1

    status, out, err = cli("derive", "independent.toml")
    assert (status, "availability =" in out, "mttf" in out, "mttf is left out" in err) == (0, True, False, True)

    status, out, err = cli("sweep", "overlapping.toml", "--over", "a=1,2", "--format", "json")
    assert (status, "availability is left out" in err) == (0, True)
    assert json.loads(out)[0]["mttf"] == pytest.approx(mttf_of_overlapping())


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("command", ["derive", "eval", "sweep"])
def test_a_measure_that_is_asked_for_is_refused(cli, command):
    status, out, err = cli(command, "independent.toml", "-m", "availability", "-m", "mttf")
    assert (status, out) == (2, "")
    assert "mttf has no closed form: the cycle" in err


@pytest.mark.usefixtures("files")
def test_the_module_refuses_what_has_no_closed_form(module_of):
    module = module_of(sojourn.load("independent.toml"))
    found = module.all_measures(mu=1, m=4)
    assert "mttf" not in found
    assert found["unavailability"] == pytest.approx(1 / 4 * 1 / 5)
    for call in (module.mttf, lambda **point: module.derivative(measure="mttf", parameter="mu", **point)):
        with pytest.raises(ValueError, match="mttf has no closed form: the cycle"):
            call(mu=1, m=4)
    assert "Raises ValueError" in module.mttf.__doc__
