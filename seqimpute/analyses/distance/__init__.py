"""`distance`: labeled distances for each pair of sequences, and their means by group."""
