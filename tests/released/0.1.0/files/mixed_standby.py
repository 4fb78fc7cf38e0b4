"""El-Sherbeny, "Cost Benefit Analysis of Series Systems with Mixed Standby Components and k-stage Erlang Repair Time".

One repairman with a general repair time. A state counts the working units, and the last one is down.
"""

import itertools

import networkx as nx

import sojourn


def configuration(number, units, failure_rates, cost):
    graph = nx.MultiDiGraph()
    states = range(units, units - len(failure_rates) - 1, -1)
    for state in states:
        graph.add_node(state, up=state != states[-1], description=f"{state} of {units} units working")
    for state, rate in zip(states, failure_rates, strict=False):
        graph.add_edge(state, state - 1, rate=rate)
        graph.add_edge(state - 1, state, clock="repair")
    return sojourn.Model(
        graph,
        initial=units,
        clocks={"repair": sojourn.General("B", mean="1/mu")},
        cases={"erlang": {"repair": sojourn.Erlang(shape="k", rate="k*mu")}},
        measures={"cost": cost, "cost_per_availability": "cost/availability"},
        values={"lambda": 0.001, "alpha": "0.2*lambda", "mu": 0.1},
        name=f"mixed_standby_{number}",
        title=f"Mixed standby, configuration {number}",
        method="remaining",
        fractions={"availability": (f"gamma_{number}", f"varpi_{number}")},
        notation={"cost": "C", "cost_per_availability": "C_A"},
        meanings={
            "lambda": "failure rate of an operating unit",
            "alpha": "failure rate of a warm standby unit",
            "mu": "reciprocal of the mean repair time",
            "k": "number of phases of a repair",
        },
    )


models = [
    configuration(1, 3, ["lambda + alpha", "lambda + alpha", "lambda"], cost=20e6),
    configuration(2, 4, ["2*lambda + alpha", "2*lambda + alpha", "2*lambda"], cost=15e6),
    configuration(3, 4, ["lambda + 2*alpha", "lambda + 2*alpha", "lambda + alpha", "lambda"], cost=24e6),
]

FAILURE_RATES = {"lambda": "0.001..0.01 step 0.001, 0.02..0.1 step 0.01"}
REPAIR_RATES = {"mu": "0.06..0.16 step 0.01"}
tables, rankings = {}, {}
for first, measure, caption, best in [
    (3, "availability", "Availability", "max"),
    (10, "cost_per_availability", "Cost/availability", "min"),
]:
    for number, (over, k) in enumerate(itertools.product([FAILURE_RATES, REPAIR_RATES], [1, 2, 3]), first):
        item = {"measure": measure, "over": over, "values": {"k": k}, "best": best}
        tables[f"table_{number}"] = item | {"cases": "erlang", "caption": f"{caption}, the paper's Table {number}"}
        rankings[f"Ranking for the paper's Table {number}"] = item | {"case": "erlang"}
tables["table_9"] = {
    "measure": "unavailability",
    "over": {"k": range(1, 9)},
    "cases": "erlang",
    "best": "min",
    "caption": "Unavailability by the phases of a repair, for the last rows of the paper's Table 9",
}

study = sojourn.Study(
    models,
    title="Mixed standby (El-Sherbeny)",
    labels={model.name: f"configuration {number}" for number, model in enumerate(models, 1)},
    values={"lambda": 0.001, "alpha": "0.2*lambda", "mu": 0.1},
    tables=tables,
    rankings=rankings,
)
