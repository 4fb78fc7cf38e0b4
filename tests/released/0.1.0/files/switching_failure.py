"""El-Sherbeny, "Optimal System for Warm Standby Components in the Presence of Standby Switching Failures, Two Types
of Failures and General Repair Time".

One or two operating units and one warm spare. Each of the two down states has a general repair time of its own.
"""

import networkx as nx

import sojourn

CASES = {
    "gamma": {f"repair_{j}": sojourn.Gamma(shape="beta", rate=f"mu_{j}") for j in (2, 3)},
    "weibull": {f"repair_{j}": sojourn.Weibull(shape="beta", scale=f"1/mu_{j}") for j in (2, 3)},
    "lognormal": {f"repair_{j}": sojourn.Lognormal(mu=f"mu_{j}", sigma=f"sigma_{j}") for j in (2, 3)},
}
RATES = {"lambda": 0.2, "lambda_C0": 0.35, "lambda_C1": 0.3, "mu": 0.4, "theta": 0.7, "alpha": 0.01}
REPAIRS = {"mu_2": 0.5, "mu_3": 0.6, "beta": 3.2, "sigma_2": 2.5, "sigma_3": 2.5}


def configuration(m, cost):
    graph = nx.MultiDiGraph()
    graph.add_node(0, up=True, pos=(0, 0), description="all units good")
    graph.add_node(1, up=True, pos=(2, 0), description="one unit under repair")
    graph.add_node(2, up=False, pos=(0, 1), description="hardware or switching failure")
    graph.add_node(3, up=False, pos=(0, -1), description="common-cause failure")
    graph.add_edge(0, 1, rate=f"{m}*lambda*(1 - theta) + alpha")
    graph.add_edge(0, 2, rate=f"{m}*lambda*theta")
    graph.add_edge(0, 3, rate="lambda_C0")
    graph.add_edge(1, 0, rate="mu")
    graph.add_edge(1, 2, rate=f"{m}*lambda")
    graph.add_edge(1, 3, rate="lambda_C1")
    graph.add_edge(2, 0, clock="repair_2")
    graph.add_edge(3, 0, clock="repair_3")
    return sojourn.Model(
        graph,
        initial=0,
        clocks={f"repair_{j}": sojourn.General(f"B_{j}", mean=f"E_{j}") for j in (2, 3)},
        cases=CASES,
        measures={"cost": cost, "cost_per_availability": "cost/availability"},
        values=RATES | REPAIRS,
        name=f"switching_failure_{m}",
        title=f"Switching and common-cause failures, configuration {m}",
        method="elapsed",
        notation={"cost": "C", "cost_per_availability": "C_A"},
        meanings={
            "lambda": "failure rate of an operating unit",
            "alpha": "failure rate of the warm standby unit",
            "mu": "repair rate of a unit while the system is up",
            "theta": "probability that the switch fails",
            "lambda_C0": "common-cause failure rate in state 0",
            "lambda_C1": "common-cause failure rate in state 1",
        },
    )


models = [configuration(1, cost=40e6), configuration(2, cost=35e6)]

RANGES = {
    "lambda": "0.2..1.6 step 0.1",
    "lambda_C0": "0.35, 0.4..1.7 step 0.1",
    "lambda_C1": "0.3..1.7 step 0.1",
    "mu": "0.4..1.8 step 0.1",
    "mu_2": "0.5..1.9 step 0.1",
    "mu_3": "0.6..2 step 0.1",
}
tables, rankings = {}, {}
for first, measure, caption in [(3, "availability", "Availability"), (9, "cost_per_availability", "Cost/availability")]:
    for number, (name, run) in enumerate(RANGES.items(), first):
        item = {"measure": measure, "over": {name: run}}
        tables[f"table_{number}"] = item | {"cases": list(CASES), "caption": f"{caption}, the paper's Table {number}"}
        for case in CASES if measure == "cost_per_availability" else ():
            rankings[f"Ranking for the paper's Table {number}, {case} repair"] = item | {"case": case, "best": "min"}

study = sojourn.Study(
    models,
    title="Switching and common-cause failures (El-Sherbeny)",
    labels={model.name: f"configuration {number}" for number, model in enumerate(models, 1)},
    values=RATES | REPAIRS,
    tables=tables,
    rankings=rankings,
    comparisons={"Order of the availability": {"measure": "availability"}},
)
