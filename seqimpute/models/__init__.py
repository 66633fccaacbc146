"""Fitting each model, and its plug-in and imputation estimates. Arrays in, arrays out."""
