"""An outside program as the model, for `ispot search`. Nothing else may run its command."""
