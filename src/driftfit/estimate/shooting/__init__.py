"""Fits whose path is cut into segments that start at nodes."""
