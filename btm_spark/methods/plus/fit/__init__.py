"""One meter's PV: the model of its demand, the game, and the interval."""
