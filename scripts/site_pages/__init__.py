"""How a notebook becomes a page: the nbdev processors that pyproject.toml names.

nbdev's own run each notebook's exports, hide their source, and link to a public repository.
These run nothing. They read the notebooks and the installed package.
"""
