"""What several jobs share: sets of runs, sweeps, and constraints on outputs."""
