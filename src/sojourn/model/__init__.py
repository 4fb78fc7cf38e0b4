"""What a user declares: a state graph, the laws of its clocks, and its measures."""
