"""The public Python functions, and all else that the terminal and the page share."""
