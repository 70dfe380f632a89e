"""Scores a recording, and says what was found."""
