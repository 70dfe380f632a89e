"""What concerns a stay beyond one bed: its transfer and its erasure."""
