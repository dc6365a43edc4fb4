"""The numeric phase: elimination, its precision, and rank."""
