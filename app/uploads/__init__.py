"""Scores uploaded files in processes of their own."""
