"""Plans, and all that exact arithmetic can say of one. It knows no request."""
