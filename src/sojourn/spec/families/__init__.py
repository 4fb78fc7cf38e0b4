"""Families: models whose numbers of states depend on sizes."""
