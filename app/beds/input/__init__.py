"""A bed's streams: their connections, their pace and their watchdogs."""
