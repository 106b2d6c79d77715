"""Estimators of Lipschitz-Killing curvatures."""
