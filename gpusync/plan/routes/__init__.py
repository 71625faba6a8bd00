"""The ways in which the kernels can run a model. `table.ROUTES` lists them, and `choice.Choice` picks one."""
