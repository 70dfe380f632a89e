"""File readers and writers, and the simulator."""
