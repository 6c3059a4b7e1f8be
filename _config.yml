# Jupyter Book 1.x. Version 2 does not read this file.
title: Response times under processor sharing
author: The qbdlib authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "build", "benchmarks", "docs", "qbdlib", "tests"]

execute:
  execute_notebooks: force
  timeout: 600
  # A warning in a notebook goes to stderr. This reports it, and `-W` then fails the build.
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

bibtex_bibfiles: [book/references.bib]

html:
  home_page_in_navbar: true

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  config:
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_render_plugin: qbdlib
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    autodoc_member_order: bysource
    autodoc_typehints: none
    default_role: py:obj
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    html_static_path: [book/_static]
    html_css_files: [book.css]
    mathjax3_config:
      tex:
        macros:
          E: '\mathbb{E}'
          P: '\mathbb{P}'
