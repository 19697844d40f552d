"""From a part and its loads to a response, at several levels of fidelity."""

from surrogate.caches import redirect_libraries

redirect_libraries()
