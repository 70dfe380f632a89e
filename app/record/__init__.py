"""What a neurologist reads of a stay: pages of signal, near alarms, and the report."""
