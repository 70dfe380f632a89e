"""The format versions of the database."""
