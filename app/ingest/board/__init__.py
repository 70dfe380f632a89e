"""Streams a board that BrainFlow supports."""
