"""The study file, and the decoding and limits that hold for every input file."""
