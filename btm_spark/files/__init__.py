"""Listing, reading and writing files: mounted, through Hadoop, or through Spark's readers."""
