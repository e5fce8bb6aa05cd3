"""Figures, and the HTML page for planners."""
