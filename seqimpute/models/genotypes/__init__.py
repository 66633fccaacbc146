"""Hardy-Weinberg and inbreeding models, for sites, phenotypes and haplotypes."""
