"""The sun as a region's metered PV shows it, and what every meter under it shares."""
