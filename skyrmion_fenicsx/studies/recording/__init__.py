"""Running any study into a folder of results: its claim, its inputs and its files."""
