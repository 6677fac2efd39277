site_name: fasttail
strict: true
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/pages.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # Like arguments share a line of a docstring.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - Market risk: guide-market.md
      - Insurance losses: guide-insurance.md
      - Daily rain: guide-rain.md
      - A map of levels: guide-grid.md
  - Manual:
      - fitting.md
      - Pooled tails: auto.md
      - assumptions.md
      - risk.md
      - intervals.md
      - extremes.md
      - returns.md
      - forecasts.md
      - backtests.md
      - files.md
      - labels.md
      - large.md
      - batches.md
      - covariates.md
      - joint.md
      - report.md
      - compare.md
      - plots.md
  - Models:
      - model.md
      - transformed-normal.md
      - nig.md
      - comparison-models.md
      - paper.md
  - Reference:
      - Overview: api.md
      - functions.md
      - distributions.md
      - results.md
      - plot-functions.md
      - report-functions.md
  - Project:
      - speed.md
      - architecture.md
      - CHANGELOG.md
