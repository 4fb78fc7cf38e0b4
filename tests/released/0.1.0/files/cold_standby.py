"""Batra and Taneja, "Reliability and Optimum Analysis for Number of Standby Units in a System Working with One
Operative Unit".

One operating unit, some cold spares, and one repairman with a general repair time. A state counts the failed units.
"""

import networkx as nx

import sojourn


def system(spares):
    graph = nx.MultiDiGraph()
    busy = range(1, spares + 2)
    for failed in [0, *busy]:
        graph.add_node(failed, up=failed <= spares, description=f"failed units: {failed}")
    for failed in busy:
        graph.add_edge(failed - 1, failed, rate="lambda")
        graph.add_edge(failed, failed - 1, clock="repair")
    return sojourn.Model(
        graph,
        initial=0,
        clocks={"repair": sojourn.General("g")},
        cases={"exponential": {"repair": sojourn.Exponential(rate="beta")}},
        measures={
            "busy": {"probability": busy},
            # The paper's "visits" has two readings. Its profit uses the first.
            "repairs": {"frequency": [(failed, failed - 1) for failed in busy]},
            "callouts": {"frequency": [(0, 1)]},
            "profit": f"C_0*availability - C_1*busy - C_2*repairs - {spares}*IC_0",
        },
        name=f"cold_standby_{spares}",
        title=f"One operating unit with {['no cold spare', 'one cold spare', 'two cold spares'][spares]}",
        method="regenerative",
        notation={"busy": "B", "repairs": "V", "callouts": "W"},
        meanings={
            "lambda": "failure rate of the operating unit",
            "beta": "repair rate, when repair is exponential",
            "C_0": "revenue per unit of up time",
            "C_1": "cost per unit of repair time",
            "C_2": "cost per repair",
            "IC_0": "cost of a spare per unit time",
            "repairs": "repairs completed per unit time",
            "callouts": "calls to the idle repairman per unit time",
        },
    )


models = [system(spares) for spares in (0, 1, 2)]

SETTINGS = {
    "C_0": {"lambda": 0.03, "beta": 0.07, "C_1": 1000, "C_2": 1000, "IC_0": 2000},
    "IC_0": {"lambda": 0.2, "beta": 0.5, "C_0": 1000, "C_1": 900, "C_2": 1000},
    "C_2": {"lambda": 0.2, "beta": 0.3, "C_0": 5000, "C_1": 2000, "IC_0": 700},
}
CAPTIONS = {"C_0": "Break-even revenue", "IC_0": "Break-even cost of a spare", "C_2": "Break-even cost of a repair"}

study = sojourn.Study(
    models,
    title="How many cold spares? (Batra and Taneja)",
    labels={model.name: f"model {number}" for number, model in enumerate(models, 1)},
    comparisons={"Order of the MTSF": {"measure": "mttf"}, "Order of the availability": {"measure": "availability"}},
    break_evens={
        CAPTIONS[name]: {"measure": "profit", "parameter": name, "values": values, "case": "exponential"}
        for name, values in SETTINGS.items()
    },
)
