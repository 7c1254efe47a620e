"""Exhaustive search for small split plots, whose efficiency does not follow from incidence counts."""
