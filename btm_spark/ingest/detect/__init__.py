"""What a table's first rows show: its header, and what its columns mean."""
