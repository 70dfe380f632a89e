"""Who may reach the service: tokens, roles, and the names that it answers to."""
