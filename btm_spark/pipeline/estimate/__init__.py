"""From clean series and the library to every group's rows."""
