"""Batteries, export limits and import-only meters, which hide the sun from a meter.

`signs` and `detection` find them, `bounds` says what each reading then tells, `likelihood` and
`fitter` estimate PV from that, and `flows` says where the hidden power went.

Equation numbers that start with E are those of docs/equipment.md.
"""
