"""What every study shares: errors, settings, text, safe writing, progress, figures and parallel work."""
