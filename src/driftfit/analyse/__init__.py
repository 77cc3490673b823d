"""What follows from finished fits."""
