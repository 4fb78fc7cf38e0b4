"""One operating unit, one cold spare and one repairman. A state counts the failed units."""

import networkx as nx

import sojourn

graph = nx.MultiDiGraph()
graph.add_nodes_from([0, 1], up=True)
graph.add_node(2, up=False)
graph.add_edge(0, 1, rate="lambda")
graph.add_edge(1, 2, rate="lambda")
graph.add_edge(1, 0, clock="repair")
graph.add_edge(2, 1, clock="repair")

model = sojourn.Model(
    graph,
    initial=0,
    clocks={"repair": sojourn.Erlang(shape=2, rate="2*mu")},  # or sojourn.General("B", mean="1/mu")
    measures={"busy": {"probability": [1, 2]}, "profit": "C_0*availability - C_1*busy"},
    values={"lambda": 0.01, "mu": 0.5, "C_0": 1000, "C_1": 200},
)
