"""Arrays drawn on axes. Imported only when something is drawn."""
