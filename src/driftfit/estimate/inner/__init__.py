"""Scales, offsets and sigmas, solved for inside the objective so that no search moves them."""
