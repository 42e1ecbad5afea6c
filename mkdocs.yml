site_name: jaxdemog
site_dir: build/site
use_directory_urls: false  # So that the site opens from a folder.
exclude_docs: "*.py"
hooks: [docs/hooks.py]

nav:
  - Start: index.md
  - Tutorials:
      - From tables to a report: tutorial.md
      - From a name to a publication: tutorial-country.md
  - Reconstruction:
      - Data: data.md
      - Configuration: configuration.md
      - Tables: tables.md
      - Priors: priors.md
      - Cohort model: cohort.md
      - Its parts: parts.md
      - Spline and Wheldon models: model.md
      - Results: results.md
      - Report: report.md
      - Many countries: batch.md
  - From a fit:
      - Projections: projections.md
      - Publishing: publishing.md
      - Regions: regions.md
  - Smoothing: smoothing.md
  - Your own models:
      - Engine: engine.md
      - Correlated errors: linearised.md
      - From TMB: from-tmb.md
      - Splines: splines.md
      - Demography: demography.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
  - About:
      - Architecture: architecture.md
      - Contributing: contributing.md
      - Credit: credit.md
  # docs/hooks.py adds the reference.

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            show_if_no_docstring: true
            merge_init_into_class: true
            filters: ["!^_", "^__call__$"]
            docstring_options: { warn_missing_types: false }
