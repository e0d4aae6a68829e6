"""Sphinx settings. The build and the pages that it writes need no network."""

from importlib.metadata import version as installed_version

from sphinx_gallery.sorting import ExplicitOrder

project = "pylops-dtb"
author = "The pylops-dtb developers"
copyright = f"2026, {author}"
release = installed_version(project)

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
]

myst_enable_extensions = ["amsmath", "colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3

# In docstrings `name` is an argument or a public name.
default_role = "code"
# The docstrings give the types, with their shapes and units.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False

# The tutorials, and then the gallery from the simplest to the most involved. Every script must be listed.
GALLERY = [
    "plot_line_image.py",
    "plot_script.py",
    "plot_gather_or_stack.py",
    "plot_pulse_echo.py",
    "plot_trace.py",
    "plot_migration.py",
    "plot_imperfect.py",
    "plot_solvers.py",
    "plot_prestack.py",
    "plot_elastic.py",
    "plot_radar.py",
    "plot_refine.py",
    "plot_waveform_inversion.py",
    "plot_long_line.py",
    "plot_paper_layers.py",
    "plot_paper_inclusions.py",
    "plot_paper_wrong_velocity.py",
]

sphinx_gallery_conf = {
    "examples_dirs": ["../examples/tutorials", "../examples/gallery"],
    "gallery_dirs": ["tutorials", "gallery"],
    "within_subsection_order": ExplicitOrder(GALLERY),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "remove_config_comments": True,
    # A cell that ends in a plotting call would print the axes that it returns.
    "capture_repr": (),
    "write_computation_times": False,
}
