site_name: bandwise
site_description: Kernel smoothing that picks its own bandwidth, exactly and in linear time
use_directory_urls: false # The built site then opens from disk, without a server.

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 4 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [.ci/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            docstring_section_style: list
            # Keywords that several functions share are declared once, outside their signatures.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Gallery: gallery.md
      - Which call?: choosing.md
      - From R, statsmodels or SciPy: coming-from.md
  - Draw a curve:
      - With no options: default.md
      - Follow sharp peaks: adaptive.md
      - Intervals, counts and outliers: intervals.md
      - Quantiles and new rows: quantiles.md
      - Monotone curves, subjects and angles: known.md
      - Name a selector: selectors.md
  - Work with a series:
      - Allow for shared noise: noise.md
      - Part trend from season: cycles.md
      - Fill gaps, find odd rows and jumps: series.md
      - Use only the past: past.md
  - Model a table:
      - A curve for each column: additive.md
      - Columns that act together: regress.md
  - Estimate a density:
      - One variable: densities.md
      - Two to six variables: joint-densities.md
  - Use other tools:
      - Polars: polars.md
      - Plots, scikit-learn, Dask and Rust: integrations.md
  - Look up:
      - Reference: reference.md
      - Glossary: glossary.md
  - How it works:
      - The default: methods/default.md
      - Formulas: formulas.md
      - Other curves: methods/curves.md
      - Intervals: methods/intervals.md
      - Series: methods/series.md
      - Tables: methods/tables.md
      - Densities: methods/densities.md
      - Architecture: architecture.md
  - Studies:
      - Curves: studies/curves.md
      - Series: studies/series.md
      - Intervals and quantiles: studies/intervals.md
      - Tables: studies/tables.md
      - Densities: studies/densities.md
      - Accuracy: accuracy.md
      - Performance: performance.md

extra_css:
  - style.css
