"""Fitting, the model format and the shipped model."""
