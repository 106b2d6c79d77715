"""The parts of a test of one observed field against simulations."""
