"""PEtab assembly, loading and checks, and the model as equations."""
