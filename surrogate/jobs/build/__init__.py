"""From a study to a surrogate model that was tested on fresh runs."""
