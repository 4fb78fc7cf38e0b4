"""Fixed times in endless overlaps: the means suffice only if chance goes on separating them."""

import pytest
from clock_models import Sketch
from support import on, same

import sojourn

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")


def fixed(**times):
    return {clock: f"deterministic(value={time})" for clock, time in times.items()}


def served_by_day_or_night():
    """After a boot of 1, days of 5 and nights of 3 alternate. Each service after 8 hours falls in a night."""
    edges = [(0, 1, on("boot")), (0, 0, on("service")), (1, 2, on("day")), (2, 1, on("night"))]
    edges += [(1, 3, on("service")), (2, 4, on("service")), (3, 1, {"rate": "mu"}), (4, 2, {"rate": "mu"})]
    return Sketch(edges, {4}, {3: ["day"], 4: ["night"]}).model(fixed(boot=1, service=8, day=5, night=3))


def started_apart():
    """Two units that are up for 7 and down for 1. The second starts after a random time, and keeps that offset."""
    edges = [(0, 1, on("F")), (1, 0, on("G")), (0, 2, {"rate": "nu"}), (1, 3, {"rate": "nu"})]
    edges += [(2, 3, on("F")), (4, 5, on("F")), (3, 2, on("G")), (5, 4, on("G"))]
    edges += [(2, 4, on("H")), (3, 5, on("H")), (4, 2, on("K")), (5, 3, on("K"))]
    return Sketch(edges, {5}).model(fixed(F=7, G=1, H=7, K=1))


def shifted_in_pairs():
    """Three clocks tick, X or Z in turn beside Y. So Y runs for as long as the two others together."""
    edges = [(0, 1, {"rate": "a"}), (1, 0, {"rate": "b"}), (0, 2, {"rate": "a"}), (2, 0, {"rate": "b"})]
    edges += [(state, state, on(clock)) for state, clocks in [(0, "XY"), (1, "YZ"), (2, "XY")] for clock in clocks]
    return Sketch(edges, {2}, {0: ["Z"], 1: ["X"], 2: ["Z"]}).model(fixed(X=2, Y=3, Z=5))


def series(laws):
    edges = [(0, 1, on("F")), (0, 2, on("H")), (1, 0, on("G")), (2, 0, on("K"))]
    means = {clock: f"general({clock}, mean={clock.lower()})" for clock in "FGHK"}
    return Sketch(edges, {1, 2}, {1: ["H"], 2: ["F"]}).model(means | laws)


@pytest.mark.parametrize(
    "model", [served_by_day_or_night(), started_apart(), shifted_in_pairs(), series(fixed(F=2, H=3))]
)
def test_clocks_that_chance_does_not_separate_are_refused(model):
    with pytest.raises(sojourn.SojournError, match="may keep in step"):
        sojourn.derive(model)["availability"].text()


@pytest.mark.parametrize("clocks", ["GK", "FG", "FGK"])
def test_one_random_life_separates_the_rest_of_a_series_system(clocks):
    model = series(fixed(**{clock: clock.lower() for clock in clocks}))
    assert same(sojourn.derive(model)["availability"], "1/(1 + g/f + k/h)")


def test_a_tie_at_the_start_is_seen_through_a_sum():
    model = series(fixed(F=2) | {"H": "sum(first=deterministic(value=1), second=deterministic(value=1))"})
    with pytest.raises(sojourn.SojournError, match="'F' and 'H' .* the same instant"):
        sojourn.derive(model)["availability"].text()
