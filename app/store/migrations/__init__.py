"""One file in `versions` for each change of the database's format. They never change."""
