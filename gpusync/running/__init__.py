"""A whole run: from a config, through a back end or a cluster, into the store."""
