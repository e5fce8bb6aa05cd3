"""What can be wrong with a meter. A check is a function: a series in, faults out.

`sequence.py` runs them in order, and docs/meter-faults.md says what each one finds.
"""
