"""What the forests know about each derivation. `describer.py` puts the parts together."""
