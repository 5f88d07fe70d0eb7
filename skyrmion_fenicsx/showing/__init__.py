"""What a notebook shows: films, states, results and progress."""
