"""Preprocessing: from raw scans to runs in MNI space."""
