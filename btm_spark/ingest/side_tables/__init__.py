"""The tables beside the readings: meters, weather and SCADA."""
