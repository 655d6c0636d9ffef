site_name: bayesrel
site_dir: results/docs
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - docs/build.py
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
nav:
  - index.md
  - quick-start.md
  - other-tools.md
  - data.md
  - models.md
  - decisions.md
  - planning.md
  - life-tests.md
  - repairable.md
  - command-line.md
  - saved-fits.md
  - extending.md
  - papers.md
  - evidence.md
  - architecture.md
  - reference.md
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
            show_signature_annotations: false
            separate_signature: false
            heading_level: 3
            members_order: source
