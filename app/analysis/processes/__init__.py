"""Analysis in worker processes, for a ward that one core cannot carry."""
