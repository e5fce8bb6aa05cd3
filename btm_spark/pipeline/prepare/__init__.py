"""From rows of readings to blocks of clean series. No method changes this half."""
