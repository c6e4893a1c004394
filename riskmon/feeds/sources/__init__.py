"""Where the scheduled run gets its NAVs."""
