"""The objective, and one module or folder for each estimation method."""
