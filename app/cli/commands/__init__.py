"""One module per command. Heavy imports wait until a command runs, so all start quickly."""
