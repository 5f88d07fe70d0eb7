"""Pictures of fields, and charts."""
