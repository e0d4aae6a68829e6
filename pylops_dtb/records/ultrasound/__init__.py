"""Single steps on ultrasonic records."""
