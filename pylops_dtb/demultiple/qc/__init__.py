"""Quality control: judging each step by its outcome, and reporting on it."""
