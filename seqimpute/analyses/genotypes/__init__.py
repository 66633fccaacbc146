"""`genotypes`: batches of sites, their fits, and three tables of those."""
