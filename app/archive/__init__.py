"""Each admission's recent signal and the state of its analysis, for restarts and takeovers."""
