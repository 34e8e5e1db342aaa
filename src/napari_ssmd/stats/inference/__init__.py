"""Estimates of SSMD with their intervals and tests."""
