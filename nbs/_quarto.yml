project:
  type: website
  output-dir: _docs

lang: en-GB

format:
  html:
    theme: [default, styles.scss]
    highlight-style: github
    include-after-body: enlarge.html
    toc: true
    toc-depth: 3
    # `make docs` copies KaTeX there, so that the site needs no network.
    html-math-method:
      method: katex
      url: /katex/
    grid:
      sidebar-width: 270px
      body-width: 860px
      margin-width: 220px

website:
  title: ringnb
  favicon: favicon.svg
  page-navigation: true
  search: true
  sidebar:
    style: docked
    collapse-level: 1

# The nbdev.yml that nbdev generates is left out: it holds addresses, and the project has none.
metadata-files: [sidebar.yml]
