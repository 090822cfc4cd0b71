site_name: flapwph
site_dir: build/site
strict: true
# The site then works from the disk, with no server.
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: readthedocs
  # It would load its script from the network.
  highlightjs: false
extra_css: [site.css]
hooks: [docs/hooks.py]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      # The same anchors as on a git host.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How-to, by material:
      - how-to/metal.md
      - how-to/magnet.md
      - how-to/polar-crystal.md
      - how-to/hubbard.md
      - how-to/spin-orbit.md
      - how-to/non-collinear.md
      - how-to/film.md
      - how-to/superconductor.md
  - How-to, by task:
      - how-to/install.md
      - how-to/structure-files.md
      - how-to/settings.md
      - how-to/electrons.md
      - how-to/computing-u.md
      - how-to/relax.md
      - how-to/elasticity.md
      - how-to/gruneisen.md
      - how-to/piezoelectricity.md
      - how-to/conductivity.md
      - how-to/errors.md
      - convergence.md
      - how-to/results.md
      - how-to/modes.md
      - how-to/spectra.md
      - how-to/scattering.md
      - how-to/figures.md
      - how-to/python.md
      - how-to/finite-displacements.md
      - how-to/susceptibility.md
      - how-to/van-der-waals.md
      - how-to/ase.md
      - how-to/clusters.md
      - how-to/from-fleur.md
      - how-to/warnings.md
  - Reference:
      - commands.md
      - init.md
      - input.md
      - output.md
      - polar.md
      - examples.md
      - The code and its public names: code.md
      - validation.md
      - performance.md
  - Theory:
      - lapw.md
      - method.md
