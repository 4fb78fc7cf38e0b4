"""Wang and Pearn, "Cost benefit analysis of series systems with warm standby components".

Every time is exponential, and each failed unit is repaired at once. A state counts the working units.
"""

import networkx as nx

import sojourn


def configuration(number, units, failure_rates, cost):
    graph = nx.DiGraph()
    for failed in range(len(failure_rates) + 1):
        graph.add_node(units - failed, up=failed < len(failure_rates), description=f"{failed} of {units} units failed")
    for failed, rate in enumerate(failure_rates, 1):
        graph.add_edge(units - failed + 1, units - failed, rate=rate)
        graph.add_edge(units - failed, units - failed + 1, rate=f"{failed}*mu")
    return sojourn.Model(
        graph,
        initial=units,
        measures={"cost": cost, "cost_per_availability": "cost/availability", "cost_per_mttf": "cost/mttf"},
        values={"lambda": 0.6, "alpha": 0.05, "mu": 1},
        name=f"warm_standby_{number}",
        title=f"Warm standby, configuration {number}",
        notation={"cost": "C", "cost_per_availability": "C_A", "cost_per_mttf": "C_T"},
        meanings={
            "lambda": "failure rate of a primary unit",
            "alpha": "failure rate of a warm standby unit",
            "mu": "repair rate of a failed unit",
        },
    )


models = [
    configuration(1, 3, ["lambda + 2*alpha", "lambda + alpha", "lambda"], cost=22e6),
    configuration(2, 3, ["2*lambda + alpha", "2*lambda"], cost=13e6),
    configuration(3, 4, ["2*lambda + 2*alpha", "2*lambda + alpha", "2*lambda"], cost=16e6),
]

FAILURE_RATES, REPAIR_RATES = {"lambda": "0.1..1.2 step 0.1"}, {"mu": "0.1..1.2 step 0.1"}
FIGURES = {
    "figure_4": {"measure": "cost_per_mttf", "over": FAILURE_RATES, "caption": "Cost/MTTF by failure rate"},
    "figure_5": {"measure": "cost_per_availability", "over": FAILURE_RATES, "caption": "Cost/A by failure rate"},
    "figure_6": {"measure": "cost_per_mttf", "over": REPAIR_RATES, "caption": "Cost/MTTF by repair rate"},
    "figure_7": {"measure": "cost_per_availability", "over": REPAIR_RATES, "caption": "Cost/A by repair rate"},
}

study = sojourn.Study(
    models,
    title="Warm standby (Wang and Pearn)",
    labels={model.name: f"configuration {number}" for number, model in enumerate(models, 1)},
    values={"lambda": 0.6, "alpha": 0.05, "mu": 1},
    tables={"table_2": {"measure": "cost", "caption": "The cost of each configuration", "digits": 3}},
    figures=FIGURES,
    rankings={name: figure | {"best": "min"} for name, figure in FIGURES.items()},
    comparisons={"Order of the MTTF": {"measure": "mttf"}, "Order of the availability": {"measure": "availability"}},
)
