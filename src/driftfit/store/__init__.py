"""The result tables: their schemas, atomic writes, and versions."""
