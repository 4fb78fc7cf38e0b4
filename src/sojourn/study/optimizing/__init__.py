"""What lies behind `optimize`: the problem, its numbers, the search, the proof and the first-order condition."""
