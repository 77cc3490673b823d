"""Fits whose path is cut into segments that start at nodes.

Multiple shooting and the SDE refit share all of it, and differ only in the price of a gap.
"""
