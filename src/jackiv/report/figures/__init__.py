"""Figures, legible in greyscale: lines differ in dashes and markers, not only in colour."""
