"""Passes senders, requests and viewers on to a bed's node."""
