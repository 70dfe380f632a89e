"""Arrays in, findings out. Internal to Ictal: programs use the `ictal` package."""
