"""The kinds of alert, their states, and how conditions and events become alerts."""
