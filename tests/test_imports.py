from graphlib import TopologicalSorter

import grimp


def test_no_files_import_each_other_in_a_circle_even_through_a_package_init():
    """import-linter compares siblings only, so it misses a module that imports its own package."""
    graph = grimp.build_graph("wearline", "wearline_drivers", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    TopologicalSorter(imports).prepare()  # Raises CycleError, which lists the circle.
