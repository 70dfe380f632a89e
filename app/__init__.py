"""The service and its commands. Internal to Ictal: programs use the `ictal` package."""
