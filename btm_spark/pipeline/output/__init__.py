"""A run's tables: just computed, in a folder, or in a catalog."""
