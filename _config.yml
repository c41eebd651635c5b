title: longmem
author: The longmem authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**.ipynb_checkpoints"]

execute:
  execute_notebooks: "off" # papermill executes

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions: [sphinx_exercise, sphinx_proof, sphinx-mathjax-offline]
  config:
    myst_heading_anchors: 3
    # Markdown outputs become real tables and maths, on the site and in print.
    nb_render_markdown_format: myst
