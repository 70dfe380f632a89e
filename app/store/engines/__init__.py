"""The connections to SQLite and to PostgreSQL."""
