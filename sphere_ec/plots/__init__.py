"""Figures, and the HTML report. Imported only when something is drawn."""
