"""One owner's side: its tables, its model, its solver and its service."""
