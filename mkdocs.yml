# Read by Zensical, through docs/tools/build_site.py.
site_name: fasttail
use_directory_urls: false

theme:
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
  - Which call?: questions.md
  - Guides:
      - Market risk: guide-market.md
      - Insurance losses: guide-insurance.md
      - Daily rain: guide-rain.md
      - A map of levels: guide-grid.md
  - Manual:
      - report.md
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
      - compare.md
      - plots.md
  - Models:
      - auto-method.md
      - model.md
      - transformed-normal.md
      - nig.md
      - comparison-models.md
      - paper.md
  - Reference:
      - Overview: api.md
      - glossary.md
      - references.md
      - functions.md
      - distributions.md
      - results.md
      - plot-functions.md
      - report-functions.md
  - Project:
      - speed.md
      - studies.md
      - architecture.md
      - CHANGELOG.md
