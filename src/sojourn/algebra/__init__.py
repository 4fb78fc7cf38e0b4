"""Expressions: reading them, holding them as shared trees, and printing them."""
