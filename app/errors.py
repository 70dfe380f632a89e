"""Why the ward refuses a request. Each message names the cause and the remedy."""


class WardError(Exception):
    """The request is not valid."""


class NotFoundError(WardError):
    pass


class ConflictError(WardError):
    """The request is valid, but not in the present state."""


class FullError(WardError):
    """A limit is reached."""


class DamagedError(WardError):
    """What was stored is no longer whole."""
