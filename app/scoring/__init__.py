"""Scoring a whole recording through the bedside pipeline."""
