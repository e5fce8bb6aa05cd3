"""Tables with a header: a row per interval, a row per day, or a column per meter."""
