"""Tables as people save them, and each kind that a command takes."""
