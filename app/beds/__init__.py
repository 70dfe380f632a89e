"""Beds, their admissions, their streams and their watchdogs, all on the event loop."""
