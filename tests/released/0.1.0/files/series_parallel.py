"""Aliyu, Yusuf and Ali, "Availability and Profit Optimization of Series-Parallel System with Linear Consecutive Cold
Standby Units".

Every time is exponential. Each graph is a tree: a failure beta_x leads away from state 0, and its repair alpha_x back.
"""

import networkx as nx

import sojourn

FAILURE = {"1": 0.4, "2": 0.3, "11": 0.3, "12": 0.1, "13": 0.2, "14": 0.3}
REPAIR = {"1": 0.2, "2": 0.3, "11": 0.3, "12": 0.4, "13": 0.4, "14": 0.5}


def system(n):
    graph = nx.MultiDiGraph()
    graph.add_node(0, up=True)
    units = set()

    def fail(state, unit, up):
        failed = len(graph)
        graph.add_node(failed, up=up)
        graph.add_edge(state, failed, rate=f"beta_{unit}")
        graph.add_edge(failed, state, rate=f"alpha_{unit}")
        units.add(unit)
        return failed

    ends = []
    for branch in [range(1, 3)] if n == 2 else [range(1, n), range(2, n)]:
        state = 0
        for w in branch:
            state = fail(state, f"1{w}", up=True)
        ends.append(state)
    for state in list(graph):
        if state in ends:
            fail(state, "1", up=False)
        fail(state, "2", up=False)

    names = {"1": "subsystem B", "2": "subsystem C"}
    rates = [(f"beta_{x}", "failure", x, FAILURE) for x in sorted(units)]
    rates += [(f"alpha_{x}", "repair", x, REPAIR) for x in sorted(units)]
    return sojourn.Model(
        graph,
        initial=0,
        measures={"busy": {"probability": range(1, len(graph))}, "profit": "C_0*availability - C_1*busy"},
        values={name: table[x] for name, _, x, table in rates if x in table} | {"C_0": 100_000, "C_1": 20_000},
        name=f"series_parallel_{n}",
        title=f"Series-parallel system with {n} units in subsystem A",
        notation={"busy": "B"},
        fractions={"availability": ("H", "D")},
        meanings={name: f"{kind} rate of {names.get(x, f'unit {x[1:]} of subsystem A')}" for name, kind, x, _ in rates}
        | {"C_0": "revenue per unit of up time", "C_1": "cost per unit of repair time"},
    )


models = [system(n) for n in (2, 3, 4, 5)]

REPAIR_RATES, FAILURE_RATES = {"alpha_1": "0.05..1 step 0.05"}, {"beta_1": "0..1 step 0.05"}
FIGURES = {
    "figure_1": {"measure": "availability", "over": REPAIR_RATES, "caption": "Availability by repair rate"},
    "figure_2": {"measure": "availability", "over": FAILURE_RATES, "caption": "Availability by failure rate"},
    "figure_3": {"measure": "profit", "over": REPAIR_RATES, "caption": "Profit by repair rate"},
    "figure_4": {"measure": "profit", "over": FAILURE_RATES, "caption": "Profit by failure rate"},
}

study = sojourn.Study(
    models,
    title="Series-parallel systems (Aliyu, Yusuf and Ali)",
    labels={model.name: f"n = {n}" for n, model in enumerate(models, 2)},
    figures=FIGURES,
    rankings={  # The paper's Table 1.
        name: figure | {"over": dict.fromkeys(figure["over"], (0, 1)), "best": "max"}
        for name, figure in FIGURES.items()
    },
)
