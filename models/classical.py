"""Five classical systems with several general times.

Each is declared with unspecified laws, and has special cases with named laws and default values.
"""

import networkx as nx

import sojourn
from sojourn import Deterministic, General, Lognormal, Rayleigh, Weibull

WEIBULL_LIFE = Weibull(shape="beta", scale="eta")
OF_WEIBULL_LIFE = {"beta": "shape of the life", "eta": "scale of the life"}
OF_TWO_UNITS = {f"lambda_{unit}": f"failure rate of unit {unit}" for unit in (1, 2)}
OF_TWO_UNITS |= {f"r_{unit}": f"mean repair time of unit {unit}" for unit in (1, 2)}


def graph_of(up, down):
    """`up` and `down` give a description for each state."""
    graph = nx.MultiDiGraph()
    for state, description in (up | down).items():
        graph.add_node(state, up=state in up, description=description)
    return graph


def gnedenko():
    """Two units in cold standby and one repairman. Life and repair start together, and race."""
    graph = graph_of({0: "both units good", 1: "one unit under repair"}, {2: "both units failed"})
    for failed in (1, 2):
        graph.add_edge(failed - 1, failed, clock="life")
        graph.add_edge(failed, failed - 1, clock="repair")
    return sojourn.Model(
        graph,
        initial=0,
        clocks={"life": General("F", mean="a"), "repair": General("G", mean="b")},
        cases={
            "weibull": {"life": WEIBULL_LIFE, "repair": Deterministic(value="d")},
            "rayleigh": {"life": Rayleigh(scale="sigma_1"), "repair": Rayleigh(scale="sigma_2")},
        },
        values={"beta": 2, "eta": 10, "d": 3, "sigma_1": "sqrt(5)", "sigma_2": "sqrt(1/2)"},
        name="gnedenko",
        title="Gnedenko's cold standby with general life and repair",
        meanings={"a": "mean life", "b": "mean repair time", "d": "repair time, when it is fixed", **OF_WEIBULL_LIFE},
    )


def age_replacement():
    """A unit is replaced when it fails or reaches the age T. A replacement takes no time."""
    graph = graph_of({0: "working", 1: "planned replacement"}, {2: "replacement after a failure"})
    graph.add_edge(0, 1, clock="plan")
    graph.add_edge(0, 2, clock="life")
    for replacing in (1, 2):
        graph.add_edge(replacing, 0, prob=1, restart=True)
    return sojourn.Model(
        graph,
        initial=0,
        clocks={"life": General("F"), "plan": Deterministic(value="T")},
        cases={"weibull": {"life": WEIBULL_LIFE}},
        measures={"planned": {"frequency": [(0, 1)]}, "cost_rate": "c_f*failure_frequency + c_p*planned"},
        values={"beta": 2.5, "eta": 1000, "T": 500, "c_f": 5, "c_p": 1},
        name="age_replacement",
        title="Age replacement",
        notation={"planned": "V", "cost_rate": "C"},
        meanings={
            "T": "age at which a unit is replaced",
            "c_f": "cost of a replacement after a failure",
            "c_p": "cost of a planned replacement",
            "planned": "planned replacements per unit time",
            "cost_rate": "cost per unit time",
            **OF_WEIBULL_LIFE,
        },
    )


def repair_limit():
    """A repair that has lasted T is given up, and the unit is replaced."""
    graph = graph_of({0: "working"}, {1: "under repair", 2: "being replaced"})
    graph.add_edge(0, 1, rate="lambda")
    graph.add_edge(1, 0, clock="repair")
    graph.add_edge(1, 2, clock="limit")
    graph.add_edge(2, 0, clock="replacement")
    return sojourn.Model(
        graph,
        initial=0,
        clocks={"repair": General("G"), "limit": Deterministic(value="T"), "replacement": General("H", mean="r")},
        cases={"lognormal": {"repair": Lognormal(mu="mu", sigma="sigma"), "replacement": Deterministic(value="r")}},
        measures={"replacements": {"frequency": [(1, 2)]}},
        values={"lambda": 0.01, "mu": 1, "sigma": 1, "T": 8, "r": 6},
        name="repair_limit",
        title="A maximum repair time, with replacement",
        notation={"replacements": "V"},
        meanings={
            "lambda": "failure rate",
            "T": "maximum repair time",
            "r": "mean time of a replacement",
            "replacements": "replacements per unit time",
        },
    )


def priority_repair():
    """Unit 1 has priority in use and in repair. The repair of the cold spare that it interrupts is resumed later."""
    up = {"a": "both units good", "b": "unit 1 under repair", "d": "unit 2 under repair"}
    graph = graph_of(up, {"c": "unit 1 under repair, and unit 2 waiting"})
    graph.nodes["c"]["paused"] = ["slow"]
    graph.add_edges_from([("a", "b"), ("d", "c")], rate="lambda_1")
    graph.add_edge("b", "c", rate="lambda_2")
    graph.add_edges_from([("b", "a"), ("c", "d")], clock="fast")
    graph.add_edge("d", "a", clock="slow")
    return sojourn.Model(
        graph,
        initial="a",
        clocks={"fast": General("G_1", mean="r_1"), "slow": General("G_2", mean="r_2")},
        cases={"deterministic": {"fast": Deterministic(value="r_1"), "slow": Deterministic(value="r_2")}},
        values={"lambda_1": 0.2, "lambda_2": 0.3, "r_1": 1, "r_2": 4},
        name="priority_repair",
        title="Priority repair that resumes",
        meanings=OF_TWO_UNITS,
    )


def two_crews():
    """Two units in parallel, each with a crew of its own. In the long run only the mean repair times matter."""
    graph = graph_of({0: "both units good", 1: "unit 1 under repair", 2: "unit 2 under repair"}, {3: "both failed"})
    for unit, other in ((1, 2), (2, 1)):
        graph.add_edges_from([(0, unit), (other, 3)], rate=f"lambda_{unit}")
        graph.add_edges_from([(unit, 0), (3, other)], clock=f"repair_{unit}")
    return sojourn.Model(
        graph,
        initial=0,
        clocks={f"repair_{unit}": General(f"G_{unit}", mean=f"r_{unit}") for unit in (1, 2)},
        cases={"deterministic": {f"repair_{unit}": Deterministic(value=f"r_{unit}") for unit in (1, 2)}},
        values={"lambda_1": 0.02, "lambda_2": 0.03, "r_1": 2, "r_2": 5},
        name="two_crews",
        title="Two units with a crew each",
        meanings=OF_TWO_UNITS,
    )


replaced_by_age = age_replacement()
models = [gnedenko(), replaced_by_age, repair_limit(), priority_repair(), two_crews()]

study = sojourn.Study(
    replaced_by_age,
    title="The best age of replacement",
    optima={"Least cost rate": {"measure": "cost_rate", "over": {"T": "1..2000"}, "best": "min", "case": "weibull"}},
)
