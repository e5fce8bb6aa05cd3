"""The mathematics: arrays in, arrays out. Power is in kW, and NaN means unknown."""
