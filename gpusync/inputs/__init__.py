"""Readers for the files and objects that a config can refer to. They raise ValueError, naming the cause."""
