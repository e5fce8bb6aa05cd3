"""From stamped values to readings: clock changes, revisions, registers and channels."""
