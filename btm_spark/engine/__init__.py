"""Routing work, on Spark or in memory. Nothing here knows what the work is."""
