"""Mixed effects: typical values, and how the subjects vary about them."""
