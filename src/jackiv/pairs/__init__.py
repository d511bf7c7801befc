"""Weighted sums over all pairs of cells: exactly, or within a bound that holds."""
