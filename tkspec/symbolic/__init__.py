"""`System` to rate matrix, blocks, eigensystem, closed forms and steady state."""
