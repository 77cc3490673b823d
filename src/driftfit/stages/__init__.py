"""One function a rule: read the inputs, call a method, write the outputs."""
