"""The calculations, one package each, and what they share."""
