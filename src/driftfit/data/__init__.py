"""Lab tables as they were saved, turned into normalised measurements. Knows no model."""
