"""Monte Carlo tolerance analysis: what scatter in parameters and loads does to the outputs."""
