"""Beds, alarm states and watchdogs."""
