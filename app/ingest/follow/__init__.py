"""Streams the EDF files that an EEG system writes into a folder."""
