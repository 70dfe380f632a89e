"""Signals that are no brain's, each recognised by what it physically is. One file a kind."""
