"""Models that users write as formulas. A text is parsed into a graph of operations, and only that graph goes further."""
