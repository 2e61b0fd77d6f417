site_name: bayesgeo
site_description: Bayesian models of the Earth's magnetic field, with honest error bars
use_directory_urls: false

# A broken link, a missing anchor or picture, or a page that is not listed below stops the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  icon:
    logo: material/compass-outline
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - search.highlight
extra_css:
  - site.css

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true

hooks:
  - tools/manual/site.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false # the types are in the signatures
            docstring_section_style: list
            extensions:
              - tools/manual/docstrings.py
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - tutorial.md
      - results.md
      - guides/national-chart.md
      - guides/core-field.md
      - guides/separating-sources.md
      - guides/comparing-models.md
      - guides/archaeomagnetic-curves.md
      - guides/anomaly-survey.md
      - guides/crust.md
      - guides/own-pymc-model.md
      - glossary.md
  - The papers:
      - papers/holschneider.md
      - papers/korte-holme.md
      - papers/thebault.md
      - papers/nolte-siebert.md
      - papers/duka.md
  - Reference:
      - Data in and out:
          - conventions.md
          - reading.md
          - formats.md
          - outputs.md
          - files.md
          - notice.md
      - Models:
          - models.md
          - global.md
          - time.md
          - regional.md
          - cone.md
          - remainder.md
          - archaeomagnetism.md
          - anomalies.md
          - pymc.md
      - Checks:
          - verdict.md
          - real-data.md
      - Inside:
          - maths.md
          - speed.md
  - API: # tools/manual/site.py adds a page for each public name
      - Names and commands: api.md
  - Contributing:
      - contributing.md
      - walk.md
