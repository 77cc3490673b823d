"""The comparisons of each source paper, run again and set beside the published figures."""
