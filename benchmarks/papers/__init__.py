"""Offline experiments that reproduce the four papers."""
