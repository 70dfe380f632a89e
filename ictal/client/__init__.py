"""The parts of the client. Import its public names from `ictal`."""
