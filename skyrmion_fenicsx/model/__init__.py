"""What users describe, as frozen values. No finite elements."""
