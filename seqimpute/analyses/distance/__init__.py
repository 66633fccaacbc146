"""`distance`, and the matrices that `tree` starts from."""
