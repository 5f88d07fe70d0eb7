"""Refining a mesh until the figures of a study meet a requested accuracy."""
