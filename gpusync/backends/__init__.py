"""Back ends turn a part of a plan and a range of realizations into rows of results."""
