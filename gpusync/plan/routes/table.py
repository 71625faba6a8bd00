"""The table of routes. A sweep point takes the first one that is right for it and pays."""

from gpusync.plan.routes import (
    conserved_windows,
    dense,
    excitable_windows,
    general,
    groups,
    keyed,
    keyed_windows,
    lockstep,
    mean_field,
    stepped,
    windows,
)

# The fastest comes first. Among routes that share an engine's label, the last is the most general.
ROUTES = {
    "groups": groups.ROUTE,
    "lockstep": lockstep.ROUTE,
    "stepped_lockstep": stepped.IN_LOCKSTEP,
    "mean_field": mean_field.ROUTE,
    "keyed_windows": keyed_windows.ROUTE,
    "excitable_windows": excitable_windows.ROUTE,
    "conserved_windows": conserved_windows.ROUTE,
    "windows": windows.ROUTE,
    "stepped_windows": stepped.IN_WINDOWS,
    "keyed": keyed.ROUTE,
    "dense": dense.ROUTE,
    "general": general.ROUTE,
    "stepped": stepped.BY_INSTANTS,
}
