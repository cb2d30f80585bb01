"""Widgets that show a result. None of them knows about settings."""
