"""Derivations: the solution written down by one of four methods, as equations that a machine has checked."""
