"""Each hidden system on its own: when it changed, and what it is.

`curves` says what each day shows of its capacity, `alarms` finds the steps in that, and `watch` keeps
both going across updates. `history` turns steps into events, `facts` sizes the system and its
equipment, and `orientation` its roof.

Equation numbers that start with S are those of docs/systems.md.
"""
