"""Uncertainty, written once for all models."""
