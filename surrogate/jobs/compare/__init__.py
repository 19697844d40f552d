"""Where a low-fidelity solver agrees with a reference."""
