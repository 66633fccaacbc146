"""Slow definitions of the estimators, written without the code of the package."""
