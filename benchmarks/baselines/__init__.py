"""Our own NumPy and C versions of the methods. They share no code with the product."""
