"""How the points of a domain are joined."""
