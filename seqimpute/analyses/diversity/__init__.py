"""`diversity`: pi, theta, Tajima's D, dxy, Fst and the frequency spectrum."""
