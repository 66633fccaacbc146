"""Tables and matrices as bytes. Nothing here knows which command made them."""
