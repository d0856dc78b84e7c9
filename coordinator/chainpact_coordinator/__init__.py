"""The coordinator: it knows only what the protocol carries."""
