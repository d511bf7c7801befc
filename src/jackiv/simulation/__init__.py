"""Seeded simulations, run through the same kernel as the data: plan, draw, summarise."""
