"""The `ictal` command."""
