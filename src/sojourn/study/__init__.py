"""Questions about solved models: sweeps, rankings, break-even points, proofs and checks."""
