"""Sphinx configuration. The build needs no network."""

import skcolsel

project = "skcolsel"
author = "the skcolsel developers"
copyright = f"2026, {author}"
release = skcolsel.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"demo\.py",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = "skcolsel"
html_show_sourcelink = False
html_sidebars = {"*": []}
html_theme_options = {"header_links_before_dropdown": 5}


def skip_routing(app, what, name, obj, skip, options):
    """scikit-learn's metadata routing methods link to pages of its own manual."""
    return skip or name == "get_metadata_routing" or name.endswith("_request")


def unlink_inherited(app, env, node, text):
    """So do some inherited docstrings, whose references stay as plain text."""
    return text if "docstring of sklearn." in (node.source or "") else None


def setup(app):
    app.connect("missing-reference", unlink_inherited)
    app.connect("autodoc-skip-member", skip_routing)
