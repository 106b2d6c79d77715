"""Tests: the linear model with its corrections, and one observation against simulations."""
