"""Each region's demand and solar exemplars."""
