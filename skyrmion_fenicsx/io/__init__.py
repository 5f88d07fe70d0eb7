"""Files of results: saved states, OVF, tables and pictures."""
