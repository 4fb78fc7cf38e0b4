"""Nothing in a PRISM file is dropped or changed in silence."""

from fractions import Fraction

import pytest

import sojourn
from sojourn import SojournError, SojournWarning

pytest.importorskip("stormpy")
pytestmark = pytest.mark.filterwarnings("error::sojourn.SojournWarning")

UP = 'label "up" = x=0;'


@pytest.fixture
def load(tmp_path):
    def read(rest, commands="[] x=0 -> 1:(x'=1); [] x=1 -> 9:(x'=0);", pick="", start=0):
        source = f"ctmc\nconst double a;\nmodule m x:[0..2] init {start}; {commands} endmodule\n{rest}\n"
        (tmp_path / "m.sm").write_text(source, "utf-8")
        return sojourn.load(f"{tmp_path / 'm.sm'}{pick}")

    return read


def values(model, **point):
    results = sojourn.derive(model)
    point = {name: Fraction(value) for name, value in point.items()}
    return {name: results[name].evaluate(point) for name in ["availability", *model.measures[6:]]}


def test_rewards_in_deadlocks_on_self_loops_and_without_names(load):
    # The chain ends in x=1 with probability 1/4, where nothing is enabled, and else in x=2, which loops at rate 5.
    commands = "[] x=0 -> 1:(x'=1) + 3:(x'=2); [] x=1 -> 0:(x'=0); [tick] x=2 -> 5:true;"
    rewards = """
        rewards "outage" x=1 : 100; endrewards
        rewards "ticks" [tick] true : a; [] true : 7; endrewards
        rewards true : 1; endrewards
        rewards x>0 ? x=2 : false : x=2 ? 8 : 0; endrewards
    """
    found = values(load(UP + rewards, commands), a=4)
    assert [found.pop(name) for name in ("availability", "outage", "ticks", "reward")] == [0, 25, 15, 1]
    assert list(found.values()) == [6]


def test_labels_that_disagree_and_a_reward_with_a_built_in_name(load):
    with pytest.warns(SojournWarning) as caught:
        model = load(UP + 'label "down" = x=2; label "Working" = x<2; rewards "mttf" x=1:1; endrewards')
    said = "\n".join(str(warning.message) for warning in caught)
    assert '"down" is not the complement of label "up" (see the state x=1)' in said
    assert '"Working" is not the same as' in said
    assert "is the measure mttf_reward" in said
    assert values(model) == pytest.approx({"availability": 0.9, "mttf_reward": 0.1})


def test_a_label_of_the_down_states_is_not_advised_as_the_up_label(load):
    with pytest.raises(SojournError, match='failure marks the down states, rename it "down"') as caught:
        load('label "failure" = x=1;')
    assert "FILE:LABEL" not in str(caught.value)
    with pytest.warns(SojournWarning, match="starts down"):
        load('label "failure" = x=1;', pick=":failure")


def test_a_division_in_an_update(load):
    with pytest.warns(SojournWarning, match="remainder"):
        load(UP, "[] x=0 -> 1:(x'=(x+3)/2);")


@pytest.mark.parametrize(
    ("rest", "options", "words"),
    [
        ('formula f = a>1; rewards "r" f : 1; endrewards', {}, "constant a is in a condition"),
        ("", {"commands": "[] x=0 -> 5000000000*5000000000:(x'=1);"}, "overflows"),
        ("", {"start": 3}, "outside its range"),
        ('rewards "r" true : 1−a; endrewards', {}, "line 4: '−'"),
    ],
)
def test_what_storm_would_misread_is_refused(load, rest, options, words):
    with pytest.raises(SojournError, match=words):
        load(UP + rest, **options)


def test_min_and_max_in_rates_and_rewards(load):
    # The repair rates are 3/4 and 1, so the states have the weights 3, 4 and 4.
    commands = "[] x<2 -> 1:(x'=x+1); [] x>0 -> min(max(x/2, 0.75), 5, x)*a:(x'=x-1);"
    found = values(load(f'{UP} rewards "busy" true : min(x, 1); endrewards', commands), a=1)
    assert found == {"availability": Fraction(3, 11), "busy": Fraction(8, 11)}
    with pytest.raises(SojournError, match="constant a is inside min or max"):
        load(UP, "[] x=0 -> min(a, 2):(x'=1);")
