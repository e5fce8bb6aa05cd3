"""Storing a run so that a crash or a second job never leaves it broken."""
