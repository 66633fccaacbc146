"""Readers for genotype calls and likelihoods.

`read` chooses the format. Each format gives a `SiteFile` (see `sites`): the names of the samples,
a stream of sites, and a native scanner for the samples' values at those sites.
"""
