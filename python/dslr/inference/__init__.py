"""Estimates and their uncertainty, from a fit's scores and predictions alone."""
