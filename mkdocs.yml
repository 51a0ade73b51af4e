site_name: sofdesign
site_description: Tune PID, static and fixed-order controllers in Python, with proofs

theme:
  name: material
  font: false # the system's, so that nothing is fetched
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [assets/manual.css]
extra:
  polyfills: [assets/iframe-worker.js]

hooks: [tools/site_hooks.py]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Start:
      - index.md
      - start/install.md
      - start/tune-a-loop.md
      - start/static-gain.md
      - gallery.md
  - How to:
      - how-to/load-a-plant.md
      - how-to/choose-goals.md
      - how-to/measured-data.md
      - how-to/uncertainty.md
      - how-to/shell.md
      - how-to/structure.md
      - how-to/requirements.md
      - how-to/weights.md
      - how-to/prove.md
      - how-to/save-and-check.md
      - how-to/speed.md
      - how-to/failures.md
      - how-to/from-matlab.md
      - how-to/solve-an-sdp.md
  - Explanation:
      - explanation/problems.md
      - explanation/search.md
      - explanation/loops.md
      - explanation/large-plants.md
      - explanation/analysis.md
      - explanation/guarantees.md
      - explanation/global.md
      - explanation/choosing-a-method.md
      - explanation/methods.md
      - explanation/interior-point.md
      - architecture.md
  - Reference:
      - API: [reference/api.md, reference/api-solvers.md]
      - reference/commands.md
      - reference/tuning.md
      - reference/controllers.md
      - reference/plants.md
      - reference/scripts.md
      - reference/results.md
      - reference/plots.md
      - reference/solvers.md
      - reference/modelling.md
      - reference/complib.md
      - reference/benchmarks.md
      - reference/measurements.md
      - reference/complib-results.md
      - reference/bibliography.md
