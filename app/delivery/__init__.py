"""Sends alerts to other systems, as signed webhooks."""
