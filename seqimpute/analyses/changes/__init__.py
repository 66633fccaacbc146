"""`changes`: labeled changes on the branches of a tree, and at the sites of an alignment."""
