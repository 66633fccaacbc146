"""`haplotypes`."""
