site_name: nexcp-stream
site_description: Prediction intervals for online models on drifting streams
site_dir: build/site
use_directory_urls: false  # So that the site also works as plain files.
strict: true
hooks: [tools/mkdocs_hooks.py]
watch: [README.md, nexcp_stream]

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from another host.
  navigation_depth: 2
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: { noclasses: true, pygments_style: friendly }
  - pymdownx.superfences
  - toc: { permalink: "#" }

plugins:
  - search
  - mkdocstrings:
      custom_templates: tools/templates
      handlers:
        python:
          options:
            allow_inspection: false  # Read a kernel's source, not its compiled module.
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            extensions: [tools/griffe_options.py]
            filters: ["!^_"]
            inherited_members: true
            line_length: 96
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How to: how-to.md
  - Choosing a method:
      - Methods: methods.md
      - Your own model: models.md
      - The adaptive method: adaptive.md
      - Forecasting: forecasting.md
      - Uneven noise and groups: segments.md
      - Classification: classification.md
      - Arrays, weights and bounds: batch.md
      - The decay: decay.md
  - Running it:
      - Data frames: frames.md
      - The command: command.md
      - Files: files.md
      - Time: time.md
      - Streams: streams.md
      - Checkpoints: checkpoints.md
      - Kafka: kafka.md
      - Monitoring and plots: monitoring.md
  - Reference:
      - Regressors: reference/regressors.md
      - Forecasters and classifier: reference/forecasters.md
      - Intervals and other results: reference/results.md
      - Frames and streams: reference/streams.md
      - Metrics and plots: reference/metrics.md
      - Arrays, weights and bounds: reference/arrays.md
      - Commands: reference/commands.md
  - About:
      - Upgrading: upgrading.md
      - The paper: paper.md
      - Performance: performance.md
      - Architecture: architecture.md
