site_name: ppistat
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - Guide:
      - choosing.md
      - sampling.md
      - drawing.md
      - models.md
      - regressions.md
      - statistics.md
      - llm-labels.md
      - evaluating.md
      - survey.md
      - weights.md
      - learned.md
  - Data and tools:
      - files.md
      - large-data.md
      - command-line.md
      - r.md
      - other-packages.md
  - Reference:
      - api.md
      - formulas.md
      - validation.md
      - upgrading.md
      - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]
