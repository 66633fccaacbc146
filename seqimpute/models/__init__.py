"""Fitting each model, and its plug-in and imputation estimates. Nothing here reads or writes."""
