"""From samples as a device sends them to clean seconds on one clock."""
