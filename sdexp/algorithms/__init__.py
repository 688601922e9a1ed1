"""What the methods are made of. Each algorithm works on a standardised problem, in one process."""
