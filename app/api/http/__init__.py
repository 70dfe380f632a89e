"""What all routes share of HTTP: limits, queries, errors and downloads."""
