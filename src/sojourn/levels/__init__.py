"""Formulas in the sizes of a family, from the levels that its states fall into."""
