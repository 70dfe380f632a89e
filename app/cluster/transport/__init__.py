"""What travels over NATS."""
