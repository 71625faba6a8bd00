"""What this machine can do: `gpusync doctor`, `gpusync bench`, and the workloads that they run."""
