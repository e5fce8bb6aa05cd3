"""The sun as exporting meters show it, for where no metered PV works."""
