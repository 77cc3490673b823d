"""Local searches from many starts.

A start depends only on the seed, its number, and the earlier starts that `plan` lets it see. So the
result is the same on any number of cores, and more starts leave the earlier ones as they were.
"""
