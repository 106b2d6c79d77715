"""Permutation and wild bootstrap tests of a linear model, over a whole domain."""
