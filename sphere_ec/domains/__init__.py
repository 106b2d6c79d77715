"""The places where fields live, and the one check of fields against them."""
