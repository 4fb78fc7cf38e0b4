"""The appendix of a family."""
