"""Readings that are in the canonical columns already, on Spark or in pandas."""
