"""The compiled search through tables of counts."""
