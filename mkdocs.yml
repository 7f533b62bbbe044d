site_name: ppistat
site_description: Valid intervals and tests from a few true labels and many predictions
theme:
  name: material
  font: false  # the site asks no other host for anything
  palette:
    primary: custom
  icon:
    logo: material/ray-vertex
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - search.highlight
extra_css: [style.css]
hooks: [manual/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - start.md
  - Tutorials:
      - tutorials/judge.md
      - tutorials/llm-coded.md
      - tutorials/survey.md
      - tutorials/learned.md
  - How to:
      - how-to/how-drawn.md
      - how-to/planning.md
      - how-to/drawing.md
      - how-to/labels.md
      - how-to/predictors.md
      - how-to/unequal.md
      - how-to/clusters.md
      - how-to/label-shift.md
      - how-to/designs.md
      - how-to/weights.md
      - how-to/compare.md
      - how-to/metrics.md
      - how-to/regressions.md
      - how-to/statistics.md
      - how-to/publish.md
      - how-to/large-data.md
      - how-to/command-line.md
      - how-to/r.md
  - Reference:
      - reference/summary.md
      - reference/methods.md
      - reference/models.md
      - reference/predictors.md
      - reference/results.md
      - reference/files.md
      - reference/sources.md
      - reference/saved.md
      - reference/limits.md
      - reference/r.md
      - reference/r-designs.md
      - reference/other-packages.md
      - reference/upgrading.md
      - reference/architecture.md
  - API:
      - api/index.md
      - api/descriptive.md
      - api/regressions.md
      - api/evaluation.md
      - api/models.md
      - api/results.md
      - api/returned.md
      - api/designs.md
      - api/predictors.md
      - api/families.md
      - api/files.md
  - Formulas:
      - formulas/index.md
      - formulas/variances.md
      - formulas/tuning.md
      - formulas/special.md
  - Validation:
      - validation/index.md
      - validation/r.md
      - validation/paper.md
      - validation/coverage.md
      - validation/league.md
      - validation/auto.md
      - validation/judges.md
      - validation/speed.md
markdown_extensions:
  - attr_list
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.details
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - autorefs
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [manual/docstrings.py]
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
            docstring_section_style: list
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            line_length: 60
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 2
            members_order: source
            filters: ["!^_"]
