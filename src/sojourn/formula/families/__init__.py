"""The formulas of a family: their checks, printed forms, limits and numbers."""
