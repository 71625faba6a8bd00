"""The experiments of the five papers, written against the public API as a user's script would be."""
