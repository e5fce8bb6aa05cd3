"""What an update takes over from the run that it continues."""
