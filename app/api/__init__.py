"""The routes and sockets. They are thin: the ward and the store do the work."""
