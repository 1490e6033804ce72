site_name: ncgfast
site_description: Fast minimisation and curve fitting for Python
site_dir: build/site
use_directory_urls: false   # so that the site also opens from disk
exclude_docs: /tools/
extra_css: [site.css]
hooks: [docs/tools/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, toc.integrate]
  palette:
    primary: blue grey

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: [docs/tools/as_written.py]
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

# index.md, commands.md, examples.md and the pages under api/ are made by the hooks.
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - minimize.md
      - curves.md
      - robust-regression.md
      - fit-command.md
      - batches.md
      - objectives.md
      - sweeps.md
      - paper.md
      - examples.md
  - Methods:
      - restarted-method.md
      - default-method.md
      - curve-method.md
      - curve-search.md
      - tracing.md
      - robust-method.md
  - Benchmarks:
      - speed.md
      - reliability.md
  - Reference:
      - api.md
      - By name: []
      - commands.md
      - options.md
      - platforms.md
      - upgrading.md
  - Development:
      - contributing.md
      - answers.md
      - design.md
