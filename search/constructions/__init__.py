"""Plans built by formula and by replacement."""
