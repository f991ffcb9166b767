site_name: Phonefront
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
hooks: [tests/docs/site_hooks.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions: [pymdownx.superfences, tables, {toc: {permalink: true, toc_depth: 3}}]
nav:
  - Start: [index.md, tutorial.md, glossary.md]
  - Use: [trial.md, commands.md, notebooks.md, corpora.md, small-corpora.md, transcripts.md, audio.md, recipes.md, effects.md, recognition.md, pretrained.md, units.md, measures.md, clusters.md]
  - Extend: [plugins.md, modules.md, architecture.md]
  - Evidence: [methods.md, results.md, performance.md]
  - Papers: [papers/maxent.md, papers/bilmes.md, papers/padmanabhan.md, papers/omar.md, papers/malcom.md]
  - Reference: [reference.md, python.md, formats.md, CHANGELOG.md]
