"""Beats, their quality, wave measures and the ECG belief."""
