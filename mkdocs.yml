# The manual as a web site: `make docs`. It loads nothing from the network, neither when it is built nor when it is read.
site_name: hpcdadhops
site_dir: build/site
strict: true
use_directory_urls: false # so that the pages open from a folder, without a server
exclude_docs: |
  site/*.py
  __pycache__/
hooks:
  - docs/site/front_page.py
  - docs/site/equations.py
extra_css:
  - site/manual.css
watch:
  - README.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: teal
    accent: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - Start: index.md
  - The ideas in brief: concepts.md
  - Tutorials:
      - A pigment protein: tutorials/pigment-protein.md
      - A dye aggregate: tutorials/dye-aggregate.md
      - Fitting site energies: tutorials/fitting.md
      - From molecular dynamics: tutorials/molecular-dynamics.md
      - 2D spectra: tutorials/two-dimensional.md
  - Your model:
      - Run file and commands: run-file.md
      - Matrices and tables: inputs.md
      - Structures: structures.md
      - Baths: baths.md
      - Charge transfer, traps and snapshots: models.md
  - Signals:
      - Dichroism: dichroism.md
      - Fluorescence: fluorescence.md
      - Energy transfer: energy-transfer.md
      - Pump-probe and 2D: third-order.md
  - Running:
      - Accuracy: accuracy.md
      - On a cluster: clusters.md
      - Result file: result-file.md
      - Using Python: python.md
      - Python reference: api.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
  - For developers:
      - Method for absorption: method.md
      - Method for the excited state: excited-state-method.md
      - Density matrix: density-method.md
      - Selected basis: selected-basis.md
      - Bath fit: bath-fit.md
      - Architecture: architecture.md
      - The search: search.md
