"""The Spark stages, and storing their tables."""
