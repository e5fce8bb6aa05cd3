"""Amounts that keep a divisor or a pivot from zero. They are not tuned."""

# Each is far below the quantity that it is added to, unless that is zero.
SLIGHT = 1e-6
SMALL = 1e-9
TINY = 1e-12
# For quantities in the caller's unit, whose size is unknown.
NEAR_UNDERFLOW = 1e-300
