"""The job. Start at `job.py`; docs/development.md has the map."""
