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
  - Curves:
      - The default: default.md
      - Selectors: selectors.md
      - Time series: noise.md
      - Periods and seasons: cycles.md
      - Gaps, odd rows and jumps: series.md
      - Only the past: past.md
      - Adaptive bandwidths: adaptive.md
      - Intervals and likelihoods: intervals.md
      - Quantiles and prediction: quantiles.md
      - Monotone curves, subjects and angles: known.md
      - Several predictors: regress.md
  - Densities:
      - One variable: densities.md
      - Two to six variables: joint-densities.md
  - With other tools:
      - Polars: polars.md
      - Integrations: integrations.md
  - Look up:
      - Reference: reference.md
      - Glossary: glossary.md
      - Formulas: formulas.md
      - Accuracy: accuracy.md
      - Performance: performance.md
      - Architecture: architecture.md

extra_css:
  - style.css
