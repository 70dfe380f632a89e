"""Sends alerts to other systems as signed webhooks, and to people as notifications."""
