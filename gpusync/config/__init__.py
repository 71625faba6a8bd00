"""The typed config: its schema, its rules, and the ways to load one."""

from gpusync.config.load import ConfigSource, load_config
from gpusync.config.schema import Config

__all__ = ["Config", "ConfigSource", "load_config"]
