"""Notebooks run as reports. The command line is the interface; see ``docs/reports.md``."""
