"""The stored forms: each table's columns, the states and the run's record."""
