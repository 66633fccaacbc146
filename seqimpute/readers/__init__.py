"""Files and other libraries' objects in, checked data out. A file for each format."""
