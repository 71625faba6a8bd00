"""Windows over the keyed storage."""

from dataclasses import replace

from gpusync.plan.routes import keyed, windows

ROUTE = replace(
    windows.ROUTE,
    storage="keyed",
    summary=f"{windows.SUMMARY} {keyed.ROUTE.summary}",
    features=(
        *("drive_stages", "retains", "refractory", "inhibition", "losses"),
        *("delays", "link_delays", "drawn_delays", "absorb", "unchained", "stimuli", "kicks"),
    ),
    requires=lambda model: windows.ROUTE.requires(model) + keyed.ROUTE.requires(model),
)
