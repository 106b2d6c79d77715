"""Exact summaries of excursion sets: Euler characteristics, Betti numbers and Minkowski functionals."""
