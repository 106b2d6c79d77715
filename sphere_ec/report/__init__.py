"""The HTML report: a page, and a module that makes the sections of each command."""
