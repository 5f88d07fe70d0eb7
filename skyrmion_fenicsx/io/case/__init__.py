"""Case files: from their text to the objects that a Python user would write, and back."""
