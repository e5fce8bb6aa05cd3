"""A run's folder: its tables and record, replaced so that no crash or second job leaves it broken."""
