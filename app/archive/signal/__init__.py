"""Every stream as it was sent, kept for days so that it can be read and exported."""
