"""Stream to an Ictal service, score recordings with it, and follow its alerts."""
