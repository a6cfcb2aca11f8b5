"""The commands: each reads its options, and calls on the code that does the work."""
