"""Giving the job its input and keeping its output: on Spark, or in pandas."""
