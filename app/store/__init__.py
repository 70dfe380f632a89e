"""What the service keeps: tables, migrations, the event log and clips."""
