"""What the driver makes of the tally: another reading, a refusal, counts and warnings."""
