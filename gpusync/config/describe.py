"""A config in a line or two."""

from gpusync.config.schema import Config


def describe_model(config: Config) -> str:
    network = config.network
    kind = f"{' x '.join(map(str, network.shape))} {network.boundary} lattice" if network.shape else network.kind
    swept = any(key.startswith(("network.size", "network.shape")) for key in config.sweep)
    units = "size swept" if swept else f"{network.units:,} units"
    until = {"synchrony": "until synchrony or", "locked": "until locked or", "time": "until"}[config.run.stop]
    return f"{kind.replace('_', '-')}, {units}, {config.unit.rise} rise, {until} t = {config.run.max_time:g}"
