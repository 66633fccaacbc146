"""`genotypes`: allele and genotype frequencies at each site, and their means over sites."""
