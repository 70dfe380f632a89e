"""Many nodes as one service, on NATS JetStream and PostgreSQL. `node.py` has the outline."""
