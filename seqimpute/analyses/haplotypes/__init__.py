"""`haplotypes`: haplotype frequencies and phases, from unphased genotypes."""
