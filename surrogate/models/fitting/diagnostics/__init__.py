"""What a table of runs can and cannot show. `fit` asks this; a build, which places its own runs, does not."""
