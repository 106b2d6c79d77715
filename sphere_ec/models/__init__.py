"""Linear models at every point: designs, formulas, contrasts and residuals."""
