"""What the nodes share in PostgreSQL and JetStream, and the leases that guard it."""
