"""Feeder-head series, for the customers who have no meter."""
