"""Backing up, moving and erasing what is stored."""
