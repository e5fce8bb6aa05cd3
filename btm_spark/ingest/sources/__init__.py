"""Where the data lies: files, archives, workbooks and typed tables."""
