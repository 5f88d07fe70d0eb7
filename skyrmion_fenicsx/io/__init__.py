"""Case files, saved states, OVF, tables and the folder of results."""
