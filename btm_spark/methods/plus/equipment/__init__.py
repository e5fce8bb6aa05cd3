"""Batteries, export limits and import-only meters, which hide the sun from a meter."""
