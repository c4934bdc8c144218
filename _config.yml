# `make book` builds with tools/book.py, which runs the notebooks side by side and then reads this.
title: gmmn-qmc
author: The gmmn-qmc contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, .venv, "**.ipynb_checkpoints"]

# The one place for the project's address. The Pages workflow fills it in (tools/book.py
# --repository), and with it the Colab buttons and each notebook's first cell.
repository:
  url: ""
  branch: colab # where that workflow publishes the filled-in notebooks

execute:
  execute_notebooks: auto
  run_in_temp: true
  timeout: 600
  stderr_output: remove-warn # a warning or a log in a chapter fails the build

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true
  use_multitoc_numbering: false

sphinx:
  recursive_update: true
  extra_extensions: [sphinx-mathjax-offline]
  local_extensions:
    book_pages: tools
    book_pictures: tools
    book_reference: tools
    book_search: tools
  config:
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    math_numfig: false # each page counts its own equations
    myst_heading_anchors: 3
    nb_merge_streams: true
    nb_render_markdown_format: myst
    python_maximum_signature_line_length: 88
    html_theme_options:
      navbar_persistent: []
      collapse_navigation: true # or every page lists every page, which takes minutes
