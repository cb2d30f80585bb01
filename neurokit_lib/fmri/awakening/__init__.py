"""The awakening report: from a study folder to group maps."""
