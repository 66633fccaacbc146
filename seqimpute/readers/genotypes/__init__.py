"""Calls and likelihoods: a file for each format, all giving a stream of sites."""
