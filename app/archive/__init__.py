"""The state and newest input of each analysis, for restarts. `signal` keeps all for readers."""
