"""The allocator's side of each strategy, and the machine that runs the one in force."""
