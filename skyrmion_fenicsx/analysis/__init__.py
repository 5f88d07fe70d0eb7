"""What a state is: its charge, radius, texture, stability and spin waves."""
