"""Pulse-echo records of ultrasonic probes."""
