"""`phenotypes`: allele and genotype frequencies, from phenotypes that hide the genotype."""
