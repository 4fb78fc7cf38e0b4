"""Formulas: a solution as something to print and to evaluate."""
