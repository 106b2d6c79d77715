"""How long, and where, the cells of a domain are."""
