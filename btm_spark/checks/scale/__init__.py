"""Readings that are a multiple of the truth: in another unit, or with a wrong multiplier.

A large customer is no fault. So size alone never decides, and it takes a household's ups and downs,
a rating that cannot carry the load, or a step in which everything changes by one factor.
"""
