"""Showing findings to people: words, tables, figures and the page."""
