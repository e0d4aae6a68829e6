"""Estimating and filtering noise."""
