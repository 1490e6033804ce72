"""The kinds of objective: check what the user gave, and hand it to the core."""
