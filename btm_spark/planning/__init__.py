"""What planners ask of a group's estimates: loading, ageing, room for PV, and minimum load.

Each figure comes from a record that is `extended` day by day. An update goes on from the record of
the settled days, and so gives what one pass over all the estimates would. docs/planning.md has the
definitions.
"""
