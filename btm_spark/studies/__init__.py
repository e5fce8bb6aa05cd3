"""Scoring against a truth, the studies built on it, and a simulated utility to try them on."""
