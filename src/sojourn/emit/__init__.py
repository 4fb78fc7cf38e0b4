"""Output: Python modules, LaTeX, tables and plots, and the build that writes them."""
