"""Pulse-echo records: A-scans, scans and full-matrix captures."""
