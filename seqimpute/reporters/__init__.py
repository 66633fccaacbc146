"""Results as bytes, in every output format. Nothing here knows which command made them."""
