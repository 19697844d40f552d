"""An engine on a mechanism, or a fitted model, behind the `Solver` interface."""
