# `make docs` builds this site into out/site. It loads nothing from elsewhere, and its pages open as plain files.
site_name: windsim
site_description: Simulate, analyse and fit the fluctuations of wind and solar power
site_dir: out/site
use_directory_urls: false
strict: true
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, navigation.top, content.code.copy]

extra:
  generator: false
extra_css: [reference/style.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as GitHub gives, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

hooks: [docs/hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: &parsing { warnings: false }
            extensions:
              - docs/hooks.py:AsImported: { parsing: *parsing }
            docstring_section_style: list
            filters: ["!^__init__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 10000 # the style sheet wraps signatures
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true

nav:
  - Start:
      - index.md
      - start.md
  - Guides:
      - guides/synthetic-series.md
      - guides/fitting-scada.md
      - guides/capacity-factors.md
      - guides/forecast-ensembles.md
      - guides/ramp-code.md
      - guides/hybrid-plant.md
      - guides/reserves.md
      - guides/annual-energy.md
      - guides/own-model.md
  - Reference:
      - glossary.md
      - options.md
      - input-files.md
      - simulate.md
      - plants.md
      - analysis.md
      - fitting.md
      - fitting-wind.md
      - power.md
      - forecasts.md
      - long-term.md
      - risk.md
      - export.md
      - clusters.md
      - errors.md
      - python.md
      - extending.md
      - Python reference:
          - Overview: reference/index.md
          - reference/commands.md
          - reference/fits.md
          - reference/files.md
          - reference/models.md
          - reference/wind.md
          - reference/turbine.md
          - reference/farm.md
          - reference/solar.md
          - reference/grid.md
          - reference/cascade.md
          - reference/stats.md
          - reference/fit.md
          - reference/report.md
      - upgrading.md
      - contributing.md
  - Methods and validation:
      - models.md
      - wakes.md
      - solar.md
      - cascade.md
      - validation.md
      - papers.md
      - performance.md
      - architecture.md
