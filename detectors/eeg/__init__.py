"""The EEG's belief in a seizure."""
