site_name: sphere_ec
site_description: The topology of random fields on any domain
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, toc.integrate]
extra_css: [manual.css]
markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 2}
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Docstrings leave out the parameters that are plain from the signature or that another page gives.
            docstring_options: {warnings: false}
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - Start: index.md
  - Brains:
      - neuroscience.md
      - permutation.md
      - assumptions.md
      - tables.md
  - Skies:
      - cosmology.md
  - Any domain:
      - own-domain.md
      - topology.md
      - minkowski.md
      - estimators.md
  - Look up:
      - formats.md
      - conventions.md
      - api.md
      - reference.md
      - mathematics.md
  - Measured:
      - speed.md
      - accuracy.md
      - calibration.md
  - For developers:
      - architecture.md
