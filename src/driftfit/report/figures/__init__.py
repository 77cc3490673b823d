"""Drawing: the only part of the report that imports matplotlib."""
