"""What follows from the factors without a right-hand side."""
