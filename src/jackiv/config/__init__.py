"""The configuration schema."""
