"""Tests, estimates and confidence sets: cheap pure functions of the moments."""
