"""The case file: reading it, and doing what it describes."""
