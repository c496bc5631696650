site_name: mclsframe
site_description: Integrals and expectations of costly models, with an error bar
site_dir: build/site
use_directory_urls: false  # so that the built pages also open as files
exclude_docs: |
  *.py
  __pycache__/
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The theme's fonts would come from another host.
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, toc.follow]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [site.css]

markdown_extensions:
  - admonition
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: quickstart.md
  - Guides:
      - Ask many questions: study.md
      - Make a study's runs: study-runs.md
      - Set up the problem:
          - Describe the inputs: domains.md
          - Set a budget or a tolerance: budgets.md
          - Use runs that exist: samples.md
          - Use coarse and fine models: levels.md
          - Find a probability or a quantile: probabilities.md
          - Find Bayesian evidence: evidence.md
      - Run the model:
          - Workers and checkpoints: expensive.md
          - Runs that fail or hang: failures.md
          - Programs and servers: external.md
          - Batch queues: campaigns.md
          - Command line: cli.md
      - Read the result:
          - Error bars: error-bars.md
          - Which inputs matter: sensitivity.md
          - Plots: plots.md
  - Methods:
      - Choosing a method: methods.md
      - The parts:
          - samplers.md
          - bases.md
          - learned-bases.md
          - solvers.md
          - strata.md
          - estimators.md
      - Write your own:
          - plugins.md
          - learning-parts.md
          - problems.md
  - Background:
      - mathematics.md
      - comparison.md
      - performance.md
      - paper.md
      - architecture.md
  - Reference:
      - Integrating: api.md
      - Writing parts: api-parts.md
      - Testing and comparing: api-testing.md
      - limits.md
      - glossary.md
