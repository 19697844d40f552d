"""What import-linter cannot see: cycles through a package's own `__init__`."""

from graphlib import TopologicalSorter

import grimp


def test_no_file_imports_one_that_imports_it():
    graph = grimp.build_graph("doe", "meshes", "surrogate", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) - {module} for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 200
