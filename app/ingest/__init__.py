"""How live signals get in: WebSocket and LSL sources, and the stream clock."""
