"""What several findings measure alike. Each is measured once a second at most."""
