"""Models that users write as formulas. A text becomes a graph of operations, and only that goes further."""
